// The program that tests/clients/test_scenario.py describes.

import { readFileSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, type Client, type Result, type Simulate, type Study } from "../src/index.js";

type Design = { x: number; n: number; mode: string; spare?: boolean };

function simulate(point: Design, seed: number) {
  const [x, n] = [point.x - 1, point.n - 3];
  const extra = (point.mode === "läng" ? 1 : 0) + (point.spare ? 2 : 0);
  return { cost: x * x + n * n + extra + (seed % 1024) / 1024, size: point.n };
}

type Plan = { staff: number[]; order: string[]; high: number[]; share: number[]; lit: boolean[] };

function simulateLists({ staff, order, high, share, lit }: Plan, seed: number) {
  const depots = high.reduce((sum, depot) => sum + depot, 0);
  const flow = [staff[0]! + order.indexOf("a"), staff[1]! + depots, 0];
  order.reverse(); // which the next replication must not see
  const delay = share[0]! + (seed % 1024) / 1024 + Number(lit[0]);
  if (seed % 16 === 3) return flow;
  const length = [0, 1, 3][seed % 16] ?? 2;
  return { delay, flow: flow.slice(0, length), low: Float64Array.of(high.length) };
}

const simulators: Record<string, Simulate<Design>> = {
  async steady(point, seed) {
    await sleep(10);
    return simulate(point, seed);
  },
  flaky(point, seed) {
    if (seed % 7 === 0) throw new Error("no licence");
    return { ...simulate(point, seed), ...(seed % 7 === 1 && { cost: NaN }) };
  },
  async broken() {
    throw new Error("no licence");
  },
  slow(point, seed) {
    writeSync(1, "simulating\n");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500); // blocks the event loop
    return simulate(point, seed);
  },
};

async function byHand(study: Study<Design>): Promise<Result<Design>> {
  for (;;) {
    const tasks = await study.ask({ maxTasks: 4, waitSeconds: 1 });
    const result = tasks.length ? undefined : await study.result();
    if (result && result.state !== "running") return result;
    const unwanted = await study.renew(tasks);
    for (const task of tasks.filter(({ id }) => !unwanted.includes(id))) {
      const outcomes = task.seeds.map((seed) => simulate(task.point, seed));
      await study.tell(task, outcomes);
    }
  }
}

async function serve(client: Client, name: string, mode: string): Promise<Result<Design | Plan>> {
  if (mode === "lists" || mode === "what-if") {
    const study = await client.study<Plan>(name);
    const point = { staff: [2, 3], high: [4], order: ["b", "a", "läng"] };
    if (mode === "what-if") await study.evaluate([point], 40);
    return study.work(simulateLists);
  }
  const study = await client.study<Design>(name);
  return mode === "by-hand" ? byHand(study) : study.work(simulators[mode]!);
}

try {
  const [address, file, mode] = process.argv.slice(2);
  if (!file || !mode) throw new Error("usage: scenario ADDRESS SPEC MODE");
  const client = connect(address);
  const { name } = await client.createStudy(readFileSync(file, "utf8"));
  const result = await serve(client, name, mode);
  const { state, replications, failures, best } = result;
  const cost = best?.estimates.cost?.value;
  const difference = result.evaluations.at(-1)?.difference?.value;
  const point = best?.point;
  console.log(JSON.stringify({ state, replications, failures, point, cost, difference }));
  client.close();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
