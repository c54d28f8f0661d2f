/** Where the names of towns go, in pixels. */

interface Point {
  x: number;
  y: number;
}

type Box = [left: number, top: number, right: number, bottom: number];

const LETTER = 6.5;
/** Half of a marker with its arrow. */
const MARKER = 20;
/** How far from its dot a name is that has to clear a marker. It is the same in `map.css`. */
const CLEAR = 32;
const GAP = 7;

const touches = (a: Box, b: Box, gap: number) =>
  a[0] < b[2] + gap && b[0] < a[2] + gap && a[1] < b[3] + gap && b[1] < a[3] + gap;

/**
 * Returns the function that finds each name its side, in the order asked. A name gets none if it
 * would touch an earlier one, a marker, the map's edge or what lies in its corners.
 */
export function nameFitter({ x: width, y: height }: Point, markers: Point[]) {
  const covered = markers.map(({ x, y }): Box => [x - MARKER, y - MARKER, x + MARKER, y + MARKER]);
  const taken: Box[] = [
    [width - 36, 0, width, 64],
    [0, height - 36, 100, height],
    [width - 150, height - 12, width, height],
  ];
  const isFree = (box: Box) =>
    box[0] > 0 &&
    box[1] > 14 &&
    box[2] < width &&
    box[3] < height &&
    !covered.some((other) => touches(box, other, 0)) &&
    !taken.some((other) => touches(box, other, GAP * 2));
  return (name: string, { x, y }: Point): string | undefined => {
    const length = name.length * LETTER;
    const line = (left: number, middle: number): Box => [
      left,
      middle - 6,
      left + length + GAP,
      middle + 6,
    ];
    const sides = Object.entries({ right: line(x, y), left: line(x - length - GAP, y) });
    // The town that the vehicle is in matters most of all.
    if (covered.some((marker) => touches([x, y, x, y], marker, 0)))
      sides.push(
        ["below", line(x - length / 2, y + CLEAR)],
        ["above", line(x - length / 2, y - CLEAR)],
      );
    const [side, box] = sides.find(([, each]) => isFree(each)) ?? [];
    if (box) taken.push(box);
    return side;
  };
}
