// Submit a problem, follow its progress across broken connections, and print the solution.
// Usage: node client.js [HOST:PORT]

import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const PROTOS = fileURLToPath(new URL("../../protos", import.meta.url));
const TRANSIENT = [grpc.status.UNAVAILABLE, grpc.status.CANCELLED, grpc.status.DEADLINE_EXCEEDED];
const RESET = [grpc.status.INTERNAL, grpc.status.UNKNOWN];
const TRIES = 120; // a second apart
const HELD_MS = 10_000; // a stream that lasted this long had reached the server
const soon = () => ({ deadline: Date.now() + 30_000 });

/** 200 customers, with the businesses in the west, for four teams. */
function customers() {
  const places = Array.from({ length: 200 }, (_, i) => [(i * 37) % 101, (i * 61) % 103]);
  const kinds = places.map(([east]) => (east < 40 ? "business" : "household"));
  return {
    dataset: {
      points: { columns: 2, values: places.flat() },
      attributes: [{ name: "kind", pointValues: kinds }],
    },
    problem: { k: 4, delta: 0.2 },
    options: { timeLimit: 1 },
    labels: { name: "Node.js example" },
  };
}

/** A proxy that loses the server resets the stream. Only the server's own errors have details. */
function isTransient({ code, metadata }) {
  const hasDetails = metadata?.get("grpc-status-details-bin").length > 0;
  return TRANSIENT.includes(code) || (RESET.includes(code) && !hasDetails);
}

async function retry(call) {
  for (let tries = 1; ; tries++) {
    const began = Date.now();
    try {
      return await call();
    } catch (error) {
      // A proxy may cut a quiet watch again and again, which is no outage.
      if (Date.now() - began > HELD_MS && RESET.includes(error.code)) tries = 1;
      if (!isTransient(error) || tries === TRIES) throw error;
      console.error(`${grpc.status[error.code]}; trying again`);
      await sleep(1000);
    }
  }
}

async function solve(service) {
  // With a request id, sending it again cannot make a second job.
  const request = { spec: customers(), requestId: randomUUID() };
  const { job } = await retry(() => promisify(service.submitJob).call(service, request, soon()));
  console.log("job", job.id);

  let afterSequence = 0;
  await retry(async () => {
    for await (const { event } of service.watchJob({ jobId: job.id, afterSequence })) {
      const load = event.progress?.maxLoad;
      const shown = load === undefined ? "" : ` load ${load.toFixed(2)}`;
      console.log(`event ${event.sequence} ${event.state}${shown}`);
      afterSequence = event.sequence; // a new stream goes on from here
    }
  });

  const replies = await retry(() => service.getSolution({ jobId: job.id }, soon()).toArray());
  const joined = (list) => replies.flatMap(({ solution }) => solution[list]);
  return { ...replies[0].solution, clusters: joined("clusters"), labels: joined("labels") };
}

const options = { includeDirs: [PROTOS], longs: Number, enums: String, defaults: true };
const protos = await loader.load("fairload/v1/service.proto", options);
const { fairload } = grpc.loadPackageDefinition(protos);
const address = process.argv[2] ?? "127.0.0.1:50051";
const service = new fairload.v1.FairloadService(address, grpc.credentials.createInsecure(), {
  "grpc.keepalive_time_ms": 20_000,
});
try {
  const solution = await solve(service);
  console.log(`largest load ${solution.maxLoad.toFixed(2)}`);
  solution.clusters.forEach(({ size, load }, index) => {
    console.log(`cluster ${index}: ${size} points, load ${load.toFixed(2)}`);
  });
  console.log("labels", solution.labels.join(" "));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  service.close();
}
