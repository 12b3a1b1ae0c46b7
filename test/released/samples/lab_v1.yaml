format: 1
scenario: intersection.yaml
vicon: {backend: datastream, host: "127.0.0.1:801", origin: [1.5, -2e-1], rotation_deg: 90, max_speed: 0.8, max_turn_rate_deg: 300}
robots:
  robot1: {subject: "KH III-1", port: /dev/rfcomm4, marker_offset: [0.02, 0], heading_offset_deg: -3}
  robot2: {subject: "007", speed_scale: 158.8, wheel_base: 0.0885, max_wheel_speed: 0.25}
command_timeout: 0.2
reply_timeout: 0.3
