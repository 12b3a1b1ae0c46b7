# Four 1:10 cars and two TurtleBots at a junction of two-lane roads, keeping to the right.
safety_gap: 0.05
wall_margin: 0.05
workspace:
  free:
    - box: [-5, -0.8, 5, 0.8]
    - box: [-0.8, -5, 0.8, 5]
    - polygon: [[1.9, 0], [0, 1.9], [-1.9, 0], [0, -1.9]]  # the kerbs are cut back
robots:
  - name: car1  # from the west, straight on
    <<: &car
      body: {box: [-0.1, -0.15, 0.45, 0.15]}
      max_speed: 1.0
      model: {type: car, turning_radius: 0.75}
    start: [-4.4, -0.4]
    start_heading_deg: 0
    goal: {box: [3.6, -0.6, 4.4, -0.2]}
    goal_heading_deg: [-20, 20]
    region: [{box: [-5, -0.8, 5, -0.2]}, &middle {box: [-1.4, -1.4, 1.4, 1.4]}]
  - name: car2  # from the south, straight on
    <<: *car
    start: [0.4, -4.4]
    start_heading_deg: 90
    goal: {box: [0.2, 3.6, 0.6, 4.4]}
    goal_heading_deg: [70, 110]
    region: [{box: [0.2, -5, 0.8, 5]}, *middle]
  - name: car3  # from the east, turning left
    <<: *car
    start: [4.4, 0.4]
    start_heading_deg: 180
    goal: {box: [-0.6, -4.4, -0.2, -3.6]}
    goal_heading_deg: [-110, -70]
    region: [{box: [0, 0.2, 5, 0.8]}, *middle, {box: [-0.8, -5, -0.2, 0]}]
  - name: car4  # from the north, turning right
    <<: *car
    start: [-0.4, 4.4]
    start_heading_deg: -90
    goal: {box: [-4.4, 0.2, -3.6, 0.6]}
    goal_heading_deg: [160, 200]
    region: [{box: [-0.8, 0, -0.2, 5]}, *middle, {box: [-5, 0.2, 0, 0.8]}]
  - name: tb1  # across the western road
    <<: &turtlebot
      radius: 0.105
      max_speed: 0.21
      model: {type: unicycle, max_turn_rate_deg: 150}
    start: [-2.2, -0.62]
    start_heading_deg: 90
    goal: {box: [-2.4, 0.55, -2.0, 0.8]}
  - name: tb2  # across the northern road
    <<: *turtlebot
    start: [0.62, 2.2]
    start_heading_deg: 180
    goal: {box: [-0.8, 2.0, -0.55, 2.4]}
