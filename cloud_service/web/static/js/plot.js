// The geometry that trends and charts share.

/** Returns the lowest and highest of the known values, widened to `minSpan` so that noise does not look like a trend. */
export function extent(values, minSpan) {
  const known = values.filter((value) => value !== null);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, minSpan];
  const pad = Math.max(0, minSpan - (high - low)) / 2;
  return [low - pad, high + pad];
}

/** Splits items into unbroken runs. A run ends at an item that is not `known`, and between two that are not `adjacent`. */
export function runs(items, known, adjacent = () => true) {
  const found = [];
  items.forEach((item, index) => {
    if (!known(item)) return;
    const previous = items[index - 1];
    if (previous && known(previous) && adjacent(previous, item)) found.at(-1).push(item);
    else found.push([item]);
  });
  return found;
}

/** An SVG path through [x, y] points. A single point draws as a dot. */
export const line = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}h0`;

export const MIN_SPANS = { hr: 24, rr: 10 };
