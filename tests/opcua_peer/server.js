// An OPC UA server on another stack than Freehead's. Usage: node server.js PORT FOLDER
// It keeps its certificates in FOLDER, prints "ready CERTIFICATE" and ends when its input closes.
const path = require("node:path");
const { DataType, DataValue, MessageSecurityMode, OPCUACertificateManager, OPCUAServer, SecurityPolicy, StatusCodes } =
  require("node-opcua");

async function main(port, folder) {
  const store = (name) =>
    new OPCUACertificateManager({ rootFolder: path.join(folder, name), automaticallyAcceptUnknownCertificate: true });
  const server = new OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    securityPolicies: [SecurityPolicy.None, SecurityPolicy.Basic256Sha256],
    securityModes: [MessageSecurityMode.None, MessageSecurityMode.SignAndEncrypt],
    serverCertificateManager: store("server"),
    userCertificateManager: store("users"),
    userManager: { isValidUser: (name, password) => name === "operator" && password === "test-password" },
  });
  await server.initialize();

  const space = server.engine.addressSpace;
  const add = (name, dataType, source) =>
    space.getOwnNamespace().addVariable({
      organizedBy: space.rootFolder.objects,
      nodeId: `s=${name}`,
      browseName: name,
      minimumSamplingInterval: 50,
      dataType,
      value: source,
    });
  const hold = (name, dataType, value, status = StatusCodes.Good) =>
    add(name, dataType).setValueFromSource({ dataType, value }, status);
  hold("Head", "Double", 31.5);
  hold("Hz", "Float", 0);
  hold("Run", "Boolean", false);
  hold("Count", "UInt16", 0);
  hold("Broken", "Double", 12, StatusCodes.BadSensorFailure);
  hold("Doubtful", "Double", 12, StatusCodes.UncertainLastUsableValue);
  add("Late", "Double", {
    timestamped_get: () =>
      new DataValue({ value: { dataType: DataType.Double, value: 18 }, sourceTimestamp: new Date(Date.now() - 60000) }),
  });

  await server.start();
  console.log(`ready ${server.certificateFile}`);
}

process.stdin.on("end", () => process.exit()).resume();
main(Number(process.argv[2]), process.argv[3]).catch((error) => {
  console.error(error);
  process.exit(1);
});
