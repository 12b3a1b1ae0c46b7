# Three TurtleBot3 Burgers under Jazzy, each in a namespace of its own, steered by wheel odometry.
# Copy this file, edit it, and check it with `mrp doctor`. docs/lab.md explains every key.
# A TurtleBot3 keeps its last speed for ever, so each must run examples/turtlebot3/watchdog.py.
scenario: intersection.yaml  # your floor, with radius: 0.105 and a max_speed of up to 0.19

robots:  # by their names in the scenario
  robot1: &burger
    cmd_vel: &command
      topic: /tb1/watchdog/cmd_vel
      type: TwistStamped  # Twist under Humble
      timeout: 0.2        # the watchdog's
    pose: &odometry
      topic: /tb1/odom
      type: Odometry
      offset: [0.0, 0.0]  # where the robot stood when its odometry began
      offset_deg: 0       # and which way it faced
      error: 0.02         # the most that it drifts in a session
      latency: 0.05       # its odometry is this much older than its stamp
    wheel_base: 0.16
    max_wheel_speed: 0.211  # the firmware clamps at these two
    max_turn_rate_deg: 151
    max_acceleration: 0.8   # measure these two on your own floor
    max_turn_acceleration_deg: 340
  robot2:
    <<: *burger
    cmd_vel: {<<: *command, topic: /tb2/watchdog/cmd_vel}
    pose: {<<: *odometry, topic: /tb2/odom, offset: [0.5, 0.0], offset_deg: 90}
  robot3:
    <<: *burger
    enabled: false  # left out, and off the floor
    cmd_vel: {<<: *command, topic: /tb3/watchdog/cmd_vel}
    pose: {<<: *odometry, topic: /tb3/odom, offset: [1.0, 0.0], offset_deg: 180}
