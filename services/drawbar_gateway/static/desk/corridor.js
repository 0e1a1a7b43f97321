// The way that the diagram follows: the one that trains take, which need not be the shortest.
import { distances, farthest, neighbours } from "./network.js";

const graphs = new WeakMap();

function graphOf(region) {
  if (!graphs.has(region)) graphs.set(region, neighbours(region));
  return graphs.get(region);
}

function commonest(ways, weight) {
  const same = [...Map.groupBy(ways, (way) => way.join("\n")).values()];
  return same.reduce((best, each) => (best && weight(best) >= weight(each) ? best : each), null)?.[0];
}

/** A small region's longest line. In a large one, the ends of the busiest way through the pool on the desk. */
export function usualEnds(desk) {
  const { stations } = desk.region;
  const through = desk.runs.map((run) => run.stations).filter((way) => (!desk.pool || way.includes(desk.pool.station)) && way[0] !== way.at(-1));
  if (stations.length > 30 && through.length) {
    const way = commonest(through, (same) => same.length * same[0].length);
    return [way[0], way.at(-1)];
  }
  const { index, links } = graphOf(desk.region);
  const one = farthest(distances(links, index.get(desk.pool?.station) ?? 0).far);
  return [one, farthest(distances(links, one).far)].sort((a, b) => a - b).map((place) => stations[place].id);
}

function between(run, from, to) {
  const [a, b] = [run.stations.indexOf(from), run.stations.lastIndexOf(to)];
  if (a < 0 || b < 0) return null;
  return a < b ? run.stations.slice(a, b + 1) : run.stations.slice(b, a + 1).reverse();
}

/** Each station with its km from the start: along the picked run, or else the way that most runs take, or else the shortest. */
export function corridor(desk, from, to, picked) {
  const calls = (picked && between(picked, from, to)) ?? commonest(desk.runs.map((run) => between(run, from, to)).filter(Boolean), (same) => same.length) ?? [from, to];
  const { index, links } = graphOf(desk.region);
  const kms = new Map([[from, 0]]);
  let start = 0;
  // A timetable may leave out the stations that a train only passes.
  for (const [here, there] of calls.slice(1).map((station, place) => [index.get(calls[place]), index.get(station)])) {
    if (here === undefined || there === undefined) break;
    const next = links[here].find(([other]) => other === there);
    const { far, before } = next ? { far: { [there]: next[1] }, before: { [there]: here } } : distances(links, here);
    if (far[there] === Infinity) break;
    const stretch = [];
    for (let place = there; place !== here; place = before[place]) stretch.unshift([desk.region.stations[place].id, start + far[place]]);
    for (const [station, km] of stretch) if (!kms.has(station)) kms.set(station, km);
    start += far[there];
  }
  return kms;
}
