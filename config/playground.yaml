# Four robots cross a room with a pillar and two walls. `mrp view` opens this one.
name: playground
safety_distance: 0.5
wall_margin: 0.03
workspace:
  free:
    - box: [0, 0, 6, 4]
  obstacles:
    - circle: [3, 2, 0.35]
    - box: [2.85, 0, 3.15, 0.75]
    - box: [2.85, 3.25, 3.15, 4]
robots:
  - {name: ada, radius: 0.18, max_speed: 0.5, start: [0.7, 3.2], goal: {circle: [5.3, 1.5, 0.15]}}
  - {name: bo, radius: 0.18, max_speed: 0.5, start: [0.7, 0.8], goal: {circle: [5.3, 2.5, 0.15]}}
  - {name: cy, radius: 0.18, max_speed: 0.5, start: [5.3, 3.3], goal: {circle: [0.7, 1.6, 0.15]}}
  - {name: di, radius: 0.18, max_speed: 0.4, start: [4.9, 0.6], goal: {circle: [1.3, 2.4, 0.15]}}
