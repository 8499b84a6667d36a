// Choose the grid in which every tile is on screen at the largest size.

export const GAP_PX = 8;
// The smallest tile that can be read, and the shape that suits one best.
const MIN_WIDTH_PX = 128;
const MIN_HEIGHT_PX = 68;
const ASPECT = 1.6;
// From this width a tile has room for its alarm and button. Narrower, one in alarm takes four cells.
const ROOMY_PX = 300;
const MAX_WIDTH_PX = 640;

/** Returns { columns, rowPx, enlarged } for `count` tiles, of which the first `prominent` are in alarm. */
export function fit(count, prominent, width, height) {
  const plain = best(count, 0, width, height);
  if (plain?.widthPx >= ROOMY_PX || !prominent) return plain ?? scrolling(width, false);
  const enlarged = best(count, prominent, width, height);
  if (enlarged || plain) return enlarged ?? plain;
  // Quiet tiles may go below the fold. Those in alarm are enlarged only while they all stay above it.
  const { columns, rowPx } = scrolling(width, true);
  return scrolling(width, rowsFor(prominent, prominent, columns) * (rowPx + GAP_PX) <= height);
}

function best(count, big, width, height) {
  let found = null;
  for (let columns = big ? 2 : 1; cell(width, columns) >= MIN_WIDTH_PX; columns++) {
    const widthPx = cell(width, columns);
    const rowPx = Math.min(cell(height, rowsFor(count, big, columns)), widthPx * 0.8);
    const size = Math.min(widthPx, rowPx * ASPECT);
    if (rowPx >= MIN_HEIGHT_PX && widthPx <= Math.max(MAX_WIDTH_PX, width / 3) && size > (found?.size ?? 0)) {
      found = { columns, rowPx: Math.floor(rowPx), widthPx, size, enlarged: big > 0 };
    }
  }
  return found;
}

function scrolling(width, enlarged) {
  const columns = Math.max(2, Math.floor((width + GAP_PX) / (MIN_WIDTH_PX + GAP_PX)));
  return { columns, rowPx: MIN_HEIGHT_PX, enlarged };
}

const cell = (length, parts) => (length - GAP_PX * (parts - 1)) / parts;

const rowsFor = (count, big, columns) =>
  Math.max(1, Math.ceil((count + 3 * big) / columns), big && 2 * Math.ceil(big / Math.floor(columns / 2)));
