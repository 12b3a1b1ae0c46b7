# The robots of the depot example. A scenario says where they go, and this says how they drive.
scenario: ../depot.yaml
robots:
  amr1: {<<: &amr {max_acceleration: 0.5, wheel_base: 0.5}, cmd_vel: {topic: /amr1/cmd_vel, timeout: 0.2}, pose: {topic: /amr1/pose}}
  amr2: {<<: *amr, cmd_vel: {topic: /amr2/cmd_vel, timeout: 0.2}, pose: {topic: /amr2/pose}}
  amr3: {<<: *amr, cmd_vel: {topic: /amr3/cmd_vel, timeout: 0.2}, pose: {topic: /amr3/pose}}
  amr4: {<<: *amr, cmd_vel: {topic: /amr4/cmd_vel, timeout: 0.2}, pose: {topic: /amr4/pose}}
  amr5: {<<: *amr, cmd_vel: {topic: /amr5/cmd_vel, timeout: 0.2}, pose: {topic: /amr5/pose}}
  amr6: {<<: *amr, cmd_vel: {topic: /amr6/cmd_vel, timeout: 0.2}, pose: {topic: /amr6/pose}}
  amr7: {<<: *amr, cmd_vel: {topic: /amr7/cmd_vel, timeout: 0.2}, pose: {topic: /amr7/pose}}
  amr8: {<<: *amr, cmd_vel: {topic: /amr8/cmd_vel, timeout: 0.2}, pose: {topic: /amr8/pose}}
  amr9: {<<: *amr, cmd_vel: {topic: /amr9/cmd_vel, timeout: 0.2}, pose: {topic: /amr9/pose}}
  amr10: {<<: *amr, cmd_vel: {topic: /amr10/cmd_vel, timeout: 0.2}, pose: {topic: /amr10/pose}}
  amr11: {<<: *amr, cmd_vel: {topic: /amr11/cmd_vel, timeout: 0.2}, pose: {topic: /amr11/pose}}
  amr12: {<<: *amr, cmd_vel: {topic: /amr12/cmd_vel, timeout: 0.2}, pose: {topic: /amr12/pose}}
  amr13: {<<: *amr, cmd_vel: {topic: /amr13/cmd_vel, timeout: 0.2}, pose: {topic: /amr13/pose}}
  amr14: {<<: *amr, cmd_vel: {topic: /amr14/cmd_vel, timeout: 0.2}, pose: {topic: /amr14/pose}}
  amr15: {<<: *amr, cmd_vel: {topic: /amr15/cmd_vel, timeout: 0.2}, pose: {topic: /amr15/pose}}
  amr16: {<<: *amr, cmd_vel: {topic: /amr16/cmd_vel, timeout: 0.2}, pose: {topic: /amr16/pose}}
  amr17: {<<: *amr, cmd_vel: {topic: /amr17/cmd_vel, timeout: 0.2}, pose: {topic: /amr17/pose}}
  amr18: {<<: *amr, cmd_vel: {topic: /amr18/cmd_vel, timeout: 0.2}, pose: {topic: /amr18/pose}}
  amr19: {<<: *amr, cmd_vel: {topic: /amr19/cmd_vel, timeout: 0.2}, pose: {topic: /amr19/pose}}
  amr20: {<<: *amr, cmd_vel: {topic: /amr20/cmd_vel, timeout: 0.2}, pose: {topic: /amr20/pose}}
  amr21: {<<: *amr, cmd_vel: {topic: /amr21/cmd_vel, timeout: 0.2}, pose: {topic: /amr21/pose}}
  amr22: {<<: *amr, cmd_vel: {topic: /amr22/cmd_vel, timeout: 0.2}, pose: {topic: /amr22/pose}}
  amr23: {<<: *amr, cmd_vel: {topic: /amr23/cmd_vel, timeout: 0.2}, pose: {topic: /amr23/pose}}
  amr24: {<<: *amr, cmd_vel: {topic: /amr24/cmd_vel, timeout: 0.2}, pose: {topic: /amr24/pose}}
  amr25: {<<: *amr, cmd_vel: {topic: /amr25/cmd_vel, timeout: 0.2}, pose: {topic: /amr25/pose}}
  amr26: {<<: *amr, cmd_vel: {topic: /amr26/cmd_vel, timeout: 0.2}, pose: {topic: /amr26/pose}}
  amr27: {<<: *amr, cmd_vel: {topic: /amr27/cmd_vel, timeout: 0.2}, pose: {topic: /amr27/pose}}
  amr28: {<<: *amr, cmd_vel: {topic: /amr28/cmd_vel, timeout: 0.2}, pose: {topic: /amr28/pose}}
  amr29: {<<: *amr, cmd_vel: {topic: /amr29/cmd_vel, timeout: 0.2}, pose: {topic: /amr29/pose}}
  amr30: {<<: *amr, cmd_vel: {topic: /amr30/cmd_vel, timeout: 0.2}, pose: {topic: /amr30/pose}}
