# Two robots swap ends of a room with a pillar in it.
# Lengths are in any one unit (metres under ROS), times in seconds, and *_deg in degrees.
format: 1
safety_distance: 0.3  # least distance between two centres
wall_margin: 0.02  # room kept between a body and a wall

workspace:
  # The floor is the union of `free`, less `obstacles`. A shape is one of:
  #   box: [xmin, ymin, xmax, ymax]    circle: [x, y, radius]    polygon: [[x, y], ...]
  # For a Nav2 map, replace `free` with `map: my_map.yaml`.
  free:
    - box: [0.0, 0.0, 2.0, 1.2]
  obstacles:
    - circle: [1.0, 0.8, 0.2]

robots:
  - name: left
    radius: 0.085
    max_speed: 0.15
    start: [0.3, 0.55]
    start_heading_deg: 0  # optional: where it faces at the start
    goal: {circle: [1.7, 0.55, 0.1]}  # its centre must come here, and stay
  - name: right
    radius: 0.085
    max_speed: 0.12
    start: [1.7, 0.55]
    goal: {box: [0.1, 0.4, 0.4, 0.7]}
    heading_deg: [90, 270]  # optional: directions it may travel in, anticlockwise

# A robot may also have:
#   region: [{box: [0, 0, 2, 0.6]}]    shapes that its centre stays in
#   model: {type: unicycle, max_turn_rate_deg: 90, reverse: true}
#   model: {type: double_integrator, max_acceleration: 0.2}
