// The program that tests/clients/test_scenario.py describes.

import { readFileSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, type Result, type Simulate, type Study } from "../src/index.js";

type Design = { x: number; n: number; mode: string; spare?: boolean };

function simulate(point: Design, seed: number) {
  const [x, n] = [point.x - 1, point.n - 3];
  const extra = (point.mode === "läng" ? 1 : 0) + (point.spare ? 2 : 0);
  return { cost: x * x + n * n + extra + (seed % 1024) / 1024, size: point.n };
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

try {
  const [address, file, mode] = process.argv.slice(2);
  if (!file || !mode) throw new Error("usage: scenario ADDRESS SPEC MODE");
  const client = connect(address);
  const { name } = await client.createStudy(readFileSync(file, "utf8"));
  const study = await client.study<Design>(name);
  const result = await (mode === "by-hand" ? byHand(study) : study.work(simulators[mode]!));
  const { state, replications, failures, best } = result;
  const cost = best?.estimates.cost?.value;
  console.log(JSON.stringify({ state, replications, failures, point: best?.point, cost }));
  client.close();
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
