// Tunes a cache whose traffic mixes popular pages with a crawler that reads each page once.

import { connect } from "meshpoll";

type Design = { eviction: "fifo" | "lru" | "segmented"; admit_after: number; protected?: number };

const CAPACITY = 60;
const PAGES = 2000;
const REQUESTS = 2500;

/** Uniform numbers from a linear congruential generator, since Math.random takes no seed. */
function generator(seed: number): () => number {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

function* traffic(seed: number): Generator<number> {
  const random = generator(seed);
  let crawling = false;
  for (let time = 0; time < REQUESTS; time++) {
    if (random() < (crawling ? 0.02 : 0.005)) crawling = !crawling;
    // A page's popularity falls with its rank, as in Zipf's law.
    yield crawling ? PAGES + time : Math.floor(PAGES ** random());
  }
}

function removeOldest(pages: Set<number>): number {
  const oldest = pages.values().next().value!;
  pages.delete(oldest);
  return oldest;
}

/** The percentage of requests that miss. */
function simulate(design: Design, seed: number): number {
  // A hit moves a page to the protected segment, which has no room unless the cache is segmented.
  const room = Math.floor(CAPACITY * (design.protected ?? 0));
  const [probation, kept] = [new Set<number>(), new Set<number>()];
  const missed = new Map<number, number>();
  let misses = 0;
  for (const page of traffic(seed)) {
    if (!probation.has(page) && !kept.has(page)) {
      misses++;
      missed.set(page, (missed.get(page) ?? 0) + 1);
      if (missed.get(page)! >= design.admit_after) probation.add(page);
      if (probation.size + kept.size > CAPACITY) removeOldest(probation);
    } else if (design.eviction !== "fifo") {
      probation.delete(page);
      kept.delete(page);
      kept.add(page);
      if (kept.size > room) probation.add(removeOldest(kept));
    }
  }
  return (100 * misses) / REQUESTS;
}

const client = connect(process.argv[2]);
const study = await client.createStudy<Design>({
  name: "cache-policy",
  variables: [
    { name: "eviction", type: "choice", values: ["fifo", "lru", "segmented"] },
    { name: "admit_after", type: "integer", low: 1, high: 8, start: 1 },
    { name: "protected", low: 0.1, high: 0.9, when: "eviction == 'segmented'" },
  ],
  objectives: [{ name: "miss_percent" }],
  budget: { replications: 300 },
});
const { best, gain, message } = await study.work(simulate);
client.close();
if (!best?.confirmed) throw new Error(`the study has no confirmed answer: ${message}`);

const shown = (number?: number) => number?.toFixed(1);
const { value, low, high } = best.estimates.miss_percent!;
for (const [name, setting] of Object.entries(best.point)) console.log(`${name} = ${setting}`);
console.log(`miss_percent: ${shown(value)} (95% interval ${shown(low)} to ${shown(high)})`);
if (gain) console.log(`That is ${shown(gain.value)} below the start.`);
