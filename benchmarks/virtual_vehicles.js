// Virtual VDA 5050 vehicles, for vda5050.py. Prints their true positions, ten times a second.
// usage: node virtual_vehicles.js PORT STARTS_AS_JSON, with vda-5050-lib on NODE_PATH
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [port, starts] = process.argv.slice(2).map((text) => JSON.parse(text));
const options = {
  interfaceName: "uagv",
  vdaVersion: "2.0.0",
  transport: { brokerUrl: `mqtt://127.0.0.1:${port}` },
};
const vehicles = starts.map(
  ([x, y], i) =>
    new AgvController(
      { manufacturer: "sim", serialNumber: `agv${i}` },
      options,
      { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 200 },
      {
        initialPosition: { mapId: "local", x, y, theta: 0, lastNodeId: "0" },
        vehicleSpeed: 1,
        tickRate: 10,
        batteryCapacity: 100,
        batteryMaxReach: 1e9,
      },
    ),
);
Promise.all(vehicles.map((vehicle) => vehicle.start())).then(() =>
  setInterval(() => {
    const places = vehicles.map((vehicle) => vehicle.currentState.agvPosition);
    console.log(JSON.stringify(places.map(({ x, y }) => [x, y])));
  }, 100),
);
