# Eight TurtleBot-sized robots cross a circle. plant.py stands them on these starts.
name: mujoco8
safety_distance: 0.3
wall_margin: 0.03
workspace:
  free: [{box: [-1.6, -1.6, 1.6, 1.6]}]
robots:
  - &base {name: tb1, radius: 0.105, max_speed: 0.22,
           start: [1, 0], start_heading_deg: -180, goal: {circle: [-1, 0, 0.08]}}
  - {<<: *base, name: tb2, start: [0.71, 0.71], start_heading_deg: -135, goal: {circle: [-0.71, -0.71, 0.08]}}
  - {<<: *base, name: tb3, start: [0, 1], start_heading_deg: -90, goal: {circle: [0, -1, 0.08]}}
  - {<<: *base, name: tb4, start: [-0.71, 0.71], start_heading_deg: -45, goal: {circle: [0.71, -0.71, 0.08]}}
  - {<<: *base, name: tb5, start: [-1, 0], start_heading_deg: 0, goal: {circle: [1, 0, 0.08]}}
  - {<<: *base, name: tb6, start: [-0.71, -0.71], start_heading_deg: 45, goal: {circle: [0.71, 0.71, 0.08]}}
  - {<<: *base, name: tb7, start: [0, -1], start_heading_deg: 90, goal: {circle: [0, 1, 0.08]}}
  - {<<: *base, name: tb8, start: [0.71, -0.71], start_heading_deg: 135, goal: {circle: [-0.71, 0.71, 0.08]}}
