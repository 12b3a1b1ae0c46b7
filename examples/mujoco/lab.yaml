# The robots of plant.py. A robot's commands go to /<robot>/cmd_vel, since no topic is named.
# Their Odometry messages hold true poses, so those are absolute.
scenario: room.yaml
use_sim_time: true
robots:
  tb1: &base
    cmd_vel: {type: TwistStamped}
    pose: {topic: /tb1/odom, type: Odometry, absolute: true}
    wheel_base: 0.16
    max_wheel_speed: 0.26
    max_acceleration: 0.8
    max_turn_rate_deg: 160
    max_turn_acceleration_deg: 340
  tb2: {<<: *base, pose: {topic: /tb2/odom, type: Odometry, absolute: true}}
  tb3: {<<: *base, pose: {topic: /tb3/odom, type: Odometry, absolute: true}}
  tb4: {<<: *base, pose: {topic: /tb4/odom, type: Odometry, absolute: true}}
  tb5: {<<: *base, pose: {topic: /tb5/odom, type: Odometry, absolute: true}}
  tb6: {<<: *base, pose: {topic: /tb6/odom, type: Odometry, absolute: true}}
  tb7: {<<: *base, pose: {topic: /tb7/odom, type: Odometry, absolute: true}}
  tb8: {<<: *base, pose: {topic: /tb8/odom, type: Odometry, absolute: true}}
