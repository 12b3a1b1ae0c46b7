# Parameters for Nav2's controller server (Jazzy) on a robot that mrp sends FollowPath goals.
# Merge them into the robot's own file. They suit `path.error: 0.15` and `back_up: false`.
controller_server:
  ros__parameters:
    controller_frequency: 20.0
    # MPPI may leave the path to pass an obstacle. Regulated Pure Pursuit stops for it.
    controller_plugins: [FollowPath]
    goal_checker_plugins: [goal_checker]
    progress_checker_plugins: [progress_checker]
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.5  # the scenario's max_speed
      # Pursuit cuts a corner by about a third of this, which must stay within path.error.
      lookahead_dist: 0.3
      use_velocity_scaled_lookahead_dist: false
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.5
      allow_reversing: false
      # The end of a path moves on as it is neared, so slow late for it.
      approach_velocity_scaling_dist: 0.3
      use_collision_detection: true
      use_cancel_deceleration: false
      # Or it would go on turning on the spot for an end that has since moved on.
      stateful: false
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 0.1  # below path.error
      yaw_goal_tolerance: 0.25
      stateful: false
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      # Waiting in a queue is no failure. mrp sends an aborted goal again in any case.
      required_movement_radius: 0.05
      movement_time_allowance: 600.0
