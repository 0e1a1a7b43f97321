// The region as a graph: shortest ways, and a place on the map for stations that have no coordinates.

export function neighbours(region) {
  const index = new Map(region.stations.map((station, place) => [station.id, place]));
  const links = region.stations.map(() => []);
  for (const { from, to, km } of region.sections) {
    links[index.get(from)].push([index.get(to), km]);
    links[index.get(to)].push([index.get(from), km]);
  }
  return { index, links };
}

/** Distances from one station, and each station's predecessor. A railway is nearly a tree, so a plain queue is quick. */
export function distances(links, origin) {
  const far = new Float64Array(links.length).fill(Infinity);
  const before = new Int32Array(links.length).fill(-1);
  far[origin] = 0;
  const queue = new Set([origin]);
  for (const here of queue) {
    queue.delete(here);
    for (const [there, length] of links[here]) {
      if (far[here] + length >= far[there]) continue;
      far[there] = far[here] + length;
      before[there] = here;
      queue.add(there);
    }
  }
  return { far, before };
}

export const farthest = (far) => far.reduce((best, length, place) => (length < Infinity && !(far[best] >= length && far[best] < Infinity) ? place : best), 0);

/** Links with their lengths evened out, so that close stations stay apart, and with islands tied to the mainland. */
function schematic(links) {
  const even = links.map((own) => own.map(([there, km]) => [there, Math.sqrt(km)]));
  const lengths = even.flat().map(([, length]) => length);
  const usual = lengths.length ? lengths.reduce((a, b) => a + b) / lengths.length : 1;
  const seen = new Set();
  const islands = [];
  for (let first = 0; first < links.length; first++) {
    if (seen.has(first)) continue;
    const island = new Set([first]);
    for (const here of island) for (const [there] of links[here]) island.add(there);
    island.forEach((place) => seen.add(place));
    islands.push([...island]);
  }
  islands.sort((a, b) => b.length - a.length);
  for (let place = 1; place < islands.length; place++) {
    const [here, there] = [islands[place][0], islands[(place - 1) >> 1].at(-1)];
    even[here].push([there, 2 * usual]);
    even[there].push([here, 2 * usual]);
  }
  return even;
}

/** Stress layout by stochastic gradient descent (after Zheng, Pawar and Goodman), against a sample of stations where there are many. */
function spread(links) {
  const count = links.length;
  const pivots = [];
  const nearest = new Float64Array(count).fill(1e18);
  for (let next = 0; pivots.length < Math.min(count, Math.max(12, 200_000 / count)); next = farthest(nearest)) {
    const { far } = distances(links, next);
    far.forEach((length, place) => (nearest[place] = Math.min(nearest[place], length)));
    pivots.push([next, far]);
  }
  // Distances from a few far-flung stations give a start that is already untangled.
  const [a, b, c] = [1, 2, 3].map((place) => pivots[place % pivots.length][1]);
  const points = links.map((_, place) => [(a[place] - b[place]) / 2, (a[place] + b[place]) / 2 - c[place] + Math.sin(place * 12.9898)]);
  const pull = (p, q, length, rate) => {
    const [dx, dy] = [p[0] - q[0], p[1] - q[1]];
    const apart = Math.sqrt(dx * dx + dy * dy) || 1e-6;
    const move = (Math.min(1, rate / length ** 2) * (apart - length)) / apart / 2;
    p[0] -= move * dx, p[1] -= move * dy, q[0] += move * dx, q[1] += move * dy;
  };
  const widest = a[farthest(a)];
  for (let round = 0; round < 40; round++) {
    const rate = widest ** 2 * (0.05 / widest ** 2) ** (round / 39);
    for (let turn = 0; turn < pivots.length; turn++) {
      const [pivot, far] = pivots[(turn * 7919 + round * 31) % pivots.length];
      for (let place = 0; place < count; place++) if (place !== pivot) pull(points[pivot], points[place], far[place], rate);
    }
    links.forEach((own, here) => own.forEach(([there, length]) => pull(points[here], points[there], length, rate)));
  }
  return points;
}

/** Turns the points so that they are longest from left to right, with the first station on the left. */
function level(points) {
  const mean = (of) => points.reduce((sum, point) => sum + of(point), 0) / points.length;
  const [mx, my] = [mean(([x]) => x), mean(([, y]) => y)];
  const angle = Math.atan2(2 * mean(([x, y]) => (x - mx) * (y - my)), mean(([x, y]) => (x - mx) ** 2 - (y - my) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = points.map(([x, y]) => [(x - mx) * cos + (y - my) * sin, (y - my) * cos - (x - mx) * sin]);
  return turned[0][0] > 0 ? turned.map(([x, y]) => [-x, y]) : turned;
}

/** Each station's place, with y growing downwards. `schematic` says that the places are made up. */
export function layOut(region) {
  const { links } = neighbours(region);
  const points = region.stations.map(({ x, y }) => (x == null || y == null ? null : [x, -y]));
  if (points.filter(Boolean).length >= 0.8 * points.length) {
    // The few without coordinates go between their neighbours, or beside the only one.
    const xs = points.filter(Boolean).map(([x]) => x);
    const step = (Math.max(...xs) - Math.min(...xs)) / 50;
    const queue = new Set(points.flatMap((point, place) => (point ? [place] : [])));
    for (const here of queue) {
      for (const [there] of links[here].filter(([there]) => !points[there])) {
        const known = links[there].map(([other]) => points[other]).filter(Boolean);
        points[there] = [0, 1].map((axis) => known.reduce((sum, point) => sum + point[axis], 0) / known.length + (known.length > 1 ? 0 : step));
        queue.add(there);
      }
    }
    if (points.every(Boolean)) return { points, schematic: false };
  }
  return { points: points.length > 1 ? level(spread(schematic(links))) : [[0, 0]], schematic: true };
}
