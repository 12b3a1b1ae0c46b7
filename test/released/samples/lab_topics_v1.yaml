# Three TurtleBot3 Burgers under Jazzy, each in a namespace of its own, steered by wheel odometry.
# Copy this file, edit it, and check it with `mrp doctor`. docs/lab.md explains every key.
# A TurtleBot3 keeps its last speed if its commands stop: give it a command timeout of its own.
scenario: intersection.yaml  # your floor, with radius: 0.105 and a max_speed of up to 0.2

robots:  # by their names in the scenario
  robot1: &burger
    cmd_vel: {topic: /tb1/cmd_vel, type: TwistStamped}  # Twist under Humble
    pose:
      topic: /tb1/odom
      type: Odometry
      offset: [0.0, 0.0]  # where the robot stood when its odometry began
      offset_deg: 0       # and which way it faced
      error: 0.02         # the most that it drifts in a session
    wheel_base: 0.16
    max_wheel_speed: 0.22
    max_turn_rate_deg: 160
    max_acceleration: 0.8            # measure these two on your own floor
    max_turn_acceleration_deg: 340
  robot2:
    <<: *burger
    cmd_vel: {topic: /tb2/cmd_vel, type: TwistStamped}
    pose: {topic: /tb2/odom, type: Odometry, offset: [0.5, 0.0], offset_deg: 90, error: 0.02}
  robot3:
    <<: *burger
    enabled: false  # left out, and off the floor
    cmd_vel: {topic: /tb3/cmd_vel, type: TwistStamped}
    pose: {topic: /tb3/odom, type: Odometry, offset: [1.0, 0.0], offset_deg: 180, error: 0.02}
