# Two TurtleBot 4s or Create 3s under Jazzy, each in a namespace of its own, under motion capture.
# Copy this file, edit it, and check it with `mrp doctor`. docs/lab.md explains every key.
scenario: starter.yaml  # your floor, with radius: 0.175 and a max_speed of up to 0.27

robots:  # by their names in the scenario
  left: &create3
    cmd_vel: {topic: /tb1/cmd_vel, type: TwistStamped, timeout: 0.5}  # Twist under Humble
    pose: {topic: /tb1/mocap}
    back_up: false  # it has no cliff sensors behind, so it refuses to reverse more than 0.15 m
    wheel_base: 0.233
    max_wheel_speed: 0.306
    max_turn_rate_deg: 108
    max_acceleration: 0.9
    max_turn_acceleration_deg: 440
  right:
    <<: *create3
    cmd_vel: {topic: /tb2/cmd_vel, type: TwistStamped, timeout: 0.5}
    pose: {topic: /tb2/mocap}
