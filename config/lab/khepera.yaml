# Three Khepera III under Vicon. Copy this file, edit it, and check it with `mrp doctor`.
# Only `scenario` is required. Lengths are in metres. docs/lab.md explains every key.
format: 1
scenario: intersection.yaml  # relative to this file, or the name of an example

vicon:
  backend: datastream    # or dssdk, udp, csv
  host: 127.0.0.1:801    # the computer that runs Tracker or Nexus, such as vicon-pc:801
  origin: [0.0, 0.0]     # where the scenario's origin lies in Vicon's frame
  rotation_deg: 0        # the scenario's x axis, anticlockwise from Vicon's

robots:  # by their names in the scenario
  robot1:
    subject: KH III-1          # the object's name in Tracker
    port: /dev/rfcomm0         # or any pyserial URL
    marker_offset: [0.0, 0.0]  # the object's origin, ahead of and left of the axle's midpoint
    heading_offset_deg: 0      # the object's x axis, anticlockwise from the robot's nose
  robot2: {subject: KH III-2, port: /dev/rfcomm1}
  robot3: {subject: KH III-3, port: /dev/rfcomm2}
