// The thread behind Leases.

import { parentPort, workerData } from "node:worker_threads";
import type { Holding, ThreadData } from "./leases.js";
import { Transport } from "./transport.js";

const { settings, study, port } = workerData as ThreadData;
const transport = new Transport(settings);
let timer: NodeJS.Timeout | undefined;

async function renew(tasks: string[], period: number): Promise<void> {
  try {
    const options = { patience: 0, timeout: Math.max(period, 5) };
    port.postMessage((await transport.call("renew", { study, tasks }, options)).tasks);
  } catch {
    // The loop's own next call reports a fault that lasts.
  }
}

port.on("message", ({ tasks, leaseSeconds }: Holding) => {
  clearInterval(timer);
  const period = Math.min(leaseSeconds / 3, 20);
  if (tasks.length) timer = setInterval(renew, 1000 * period, tasks, period);
});
parentPort!.postMessage("ready");
