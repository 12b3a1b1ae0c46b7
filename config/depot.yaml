# A small warehouse for jobs: thirty robots carry goods between racks and docks.
# Try: mrp simulate --lab depot --job-rate 600 --duration 600 --report depot.html
safety_gap: 0.1
wall_margin: 0.05
workspace:
  map: maps/depot.yaml
  zones:
    - {name: aisle1, shape: {box: [4.6, 13.8, 8.2, 24.2]}, heading_deg: [30, 150]}
    - {name: aisle2, shape: {box: [9.6, 13.8, 13.2, 24.2]}, heading_deg: [-150, -30]}
    - {name: aisle3, shape: {box: [14.6, 13.8, 18.2, 24.2]}, heading_deg: [30, 150]}
    - {name: aisle4, shape: {box: [19.6, 13.8, 23.2, 24.2]}, heading_deg: [-150, -30]}
    - {name: aisle5, shape: {box: [24.6, 13.8, 28.2, 24.2]}, heading_deg: [30, 150]}
    - {name: aisle6, shape: {box: [29.6, 13.8, 33.2, 24.2]}, heading_deg: [-150, -30]}
    - {name: aisle7, shape: {box: [34.6, 13.8, 38.2, 24.2]}, heading_deg: [30, 150]}
    - {name: aisle8, shape: {box: [39.6, 13.8, 43.2, 24.2]}, heading_deg: [-150, -30]}
    - {name: docks, shape: {box: [0.2, 0.2, 47.8, 2.6]}, max_speed: 0.6}
    - {name: walkway, shape: {box: [23.2, 2.6, 24.8, 13]}, no_stopping: true}
stations:
  rack1a: {at: [7.5, 16.5], heading_deg: 90, dwell: 6}
  rack1b: {at: [7.5, 21.5], heading_deg: 90, dwell: 6}
  rack2a: {at: [10.3, 16.5], heading_deg: -90, dwell: 6}
  rack2b: {at: [10.3, 21.5], heading_deg: -90, dwell: 6}
  rack3a: {at: [17.5, 16.5], heading_deg: 90, dwell: 6}
  rack3b: {at: [17.5, 21.5], heading_deg: 90, dwell: 6}
  rack4a: {at: [20.3, 16.5], heading_deg: -90, dwell: 6}
  rack4b: {at: [20.3, 21.5], heading_deg: -90, dwell: 6}
  rack5a: {at: [27.5, 16.5], heading_deg: 90, dwell: 6}
  rack5b: {at: [27.5, 21.5], heading_deg: 90, dwell: 6}
  rack6a: {at: [30.3, 16.5], heading_deg: -90, dwell: 6}
  rack6b: {at: [30.3, 21.5], heading_deg: -90, dwell: 6}
  rack7a: {at: [37.5, 16.5], heading_deg: 90, dwell: 6}
  rack7b: {at: [37.5, 21.5], heading_deg: 90, dwell: 6}
  rack8a: {at: [40.3, 16.5], heading_deg: -90, dwell: 6}
  rack8b: {at: [40.3, 21.5], heading_deg: -90, dwell: 6}
  dock1: {at: [4, 1.4], heading_deg: -90, dwell: 8}
  dock2: {at: [9, 1.4], heading_deg: -90, dwell: 8}
  dock3: {at: [14, 1.4], heading_deg: -90, dwell: 8}
  dock4: {at: [19, 1.4], heading_deg: -90, dwell: 8}
  dock5: {at: [29, 1.4], heading_deg: -90, dwell: 8}
  dock6: {at: [34, 1.4], heading_deg: -90, dwell: 8}
  dock7: {at: [39, 1.4], heading_deg: -90, dwell: 8}
  dock8: {at: [44, 1.4], heading_deg: -90, dwell: 8}
  park1: {at: [6.5, 1.4], parking: true}
  park2: {at: [11.5, 1.4], parking: true}
  park3: {at: [16.5, 1.4], parking: true}
  park4: {at: [21.5, 1.4], parking: true}
  park5: {at: [26.5, 1.4], parking: true}
  park6: {at: [31.5, 1.4], parking: true}
  park7: {at: [36.5, 1.4], parking: true}
  park8: {at: [41.5, 1.4], parking: true}
  park9: {at: [3, 28.9], parking: true}
  park10: {at: [5, 28.9], parking: true}
  park11: {at: [7, 28.9], parking: true}
  park12: {at: [9, 28.9], parking: true}
  park13: {at: [11, 28.9], parking: true}
  park14: {at: [13, 28.9], parking: true}
  park15: {at: [15, 28.9], parking: true}
  park16: {at: [17, 28.9], parking: true}
  park17: {at: [19, 28.9], parking: true}
  park18: {at: [21, 28.9], parking: true}
  park19: {at: [23, 28.9], parking: true}
  park20: {at: [25, 28.9], parking: true}
  park21: {at: [27, 28.9], parking: true}
  park22: {at: [29, 28.9], parking: true}
  park23: {at: [31, 28.9], parking: true}
  park24: {at: [33, 28.9], parking: true}
  park25: {at: [35, 28.9], parking: true}
  park26: {at: [37, 28.9], parking: true}
  park27: {at: [39, 28.9], parking: true}
  park28: {at: [41, 28.9], parking: true}
  park29: {at: [43, 28.9], parking: true}
  park30: {at: [45, 28.9], parking: true}
robots:
  - <<: &amr {body: {box: [-0.45, -0.3, 0.45, 0.3]}, max_speed: 1.5}
    name: amr1
    start: [6.5, 1.4]
    start_heading_deg: 90
    goal: {circle: [6.5, 1.4, 0.15]}
  - {<<: *amr, name: amr2, start: [11.5, 1.4], start_heading_deg: 90, goal: {circle: [11.5, 1.4, 0.15]}}
  - {<<: *amr, name: amr3, start: [16.5, 1.4], start_heading_deg: 90, goal: {circle: [16.5, 1.4, 0.15]}}
  - {<<: *amr, name: amr4, start: [21.5, 1.4], start_heading_deg: 90, goal: {circle: [21.5, 1.4, 0.15]}}
  - {<<: *amr, name: amr5, start: [26.5, 1.4], start_heading_deg: 90, goal: {circle: [26.5, 1.4, 0.15]}}
  - {<<: *amr, name: amr6, start: [31.5, 1.4], start_heading_deg: 90, goal: {circle: [31.5, 1.4, 0.15]}}
  - {<<: *amr, name: amr7, start: [36.5, 1.4], start_heading_deg: 90, goal: {circle: [36.5, 1.4, 0.15]}}
  - {<<: *amr, name: amr8, start: [41.5, 1.4], start_heading_deg: 90, goal: {circle: [41.5, 1.4, 0.15]}}
  - {<<: *amr, name: amr9, start: [3, 28.9], start_heading_deg: -90, goal: {circle: [3, 28.9, 0.15]}}
  - {<<: *amr, name: amr10, start: [5, 28.9], start_heading_deg: -90, goal: {circle: [5, 28.9, 0.15]}}
  - {<<: *amr, name: amr11, start: [7, 28.9], start_heading_deg: -90, goal: {circle: [7, 28.9, 0.15]}}
  - {<<: *amr, name: amr12, start: [9, 28.9], start_heading_deg: -90, goal: {circle: [9, 28.9, 0.15]}}
  - {<<: *amr, name: amr13, start: [11, 28.9], start_heading_deg: -90, goal: {circle: [11, 28.9, 0.15]}}
  - {<<: *amr, name: amr14, start: [13, 28.9], start_heading_deg: -90, goal: {circle: [13, 28.9, 0.15]}}
  - {<<: *amr, name: amr15, start: [15, 28.9], start_heading_deg: -90, goal: {circle: [15, 28.9, 0.15]}}
  - {<<: *amr, name: amr16, start: [17, 28.9], start_heading_deg: -90, goal: {circle: [17, 28.9, 0.15]}}
  - {<<: *amr, name: amr17, start: [19, 28.9], start_heading_deg: -90, goal: {circle: [19, 28.9, 0.15]}}
  - {<<: *amr, name: amr18, start: [21, 28.9], start_heading_deg: -90, goal: {circle: [21, 28.9, 0.15]}}
  - {<<: *amr, name: amr19, start: [23, 28.9], start_heading_deg: -90, goal: {circle: [23, 28.9, 0.15]}}
  - {<<: *amr, name: amr20, start: [25, 28.9], start_heading_deg: -90, goal: {circle: [25, 28.9, 0.15]}}
  - {<<: *amr, name: amr21, start: [27, 28.9], start_heading_deg: -90, goal: {circle: [27, 28.9, 0.15]}}
  - {<<: *amr, name: amr22, start: [29, 28.9], start_heading_deg: -90, goal: {circle: [29, 28.9, 0.15]}}
  - {<<: *amr, name: amr23, start: [31, 28.9], start_heading_deg: -90, goal: {circle: [31, 28.9, 0.15]}}
  - {<<: *amr, name: amr24, start: [33, 28.9], start_heading_deg: -90, goal: {circle: [33, 28.9, 0.15]}}
  - {<<: *amr, name: amr25, start: [35, 28.9], start_heading_deg: -90, goal: {circle: [35, 28.9, 0.15]}}
  - {<<: *amr, name: amr26, start: [37, 28.9], start_heading_deg: -90, goal: {circle: [37, 28.9, 0.15]}}
  - {<<: *amr, name: amr27, start: [39, 28.9], start_heading_deg: -90, goal: {circle: [39, 28.9, 0.15]}}
  - {<<: *amr, name: amr28, start: [41, 28.9], start_heading_deg: -90, goal: {circle: [41, 28.9, 0.15]}}
  - {<<: *amr, name: amr29, start: [43, 28.9], start_heading_deg: -90, goal: {circle: [43, 28.9, 0.15]}}
  - {<<: *amr, name: amr30, start: [45, 28.9], start_heading_deg: -90, goal: {circle: [45, 28.9, 0.15]}}
