// Unleash Proxy, fed by a stand-in for its upstream in the same process. Both listen on loopback only.
const { readFileSync } = require("node:fs");
const { createServer } = require("node:http");

const [proxyPackage, featuresFile, port, clientKey] = process.argv.slice(2);
const features = readFileSync(featuresFile);

const upstream = createServer((request, response) => {
  response.setHeader("Content-Type", "application/json");
  response.end(request.url.includes("/client/features") ? features : "{}");
}).listen(0, "127.0.0.1", () => {
  require(proxyPackage)
    .createApp({
      unleashUrl: `http://127.0.0.1:${upstream.address().port}/api`,
      unleashApiToken: "bench",
      clientKeys: [clientKey],
      refreshInterval: 3_600_000,
      logLevel: "error",
    })
    .listen(Number(port), "127.0.0.1");
});
