/** Real-time text goes out as it is typed, so an edit is sent as erasures and new characters. */

const ERASE = "\b";

/** What turns `sent` into `typed` at the far end. An erasure takes one code point. */
export function keystrokes(sent: string, typed: string): string {
  const [before, after] = [Array.from(sent), Array.from(typed)];
  let same = 0;
  while (same < before.length && before[same] === after[same]) same++;
  return ERASE.repeat(before.length - same) + after.slice(same).join("");
}

/** Splits text into its finished lines, with their line ends, and the line that is being typed. */
export function splitLastLine(text: string): [finished: string, current: string] {
  const end = text.lastIndexOf("\n") + 1;
  return [text.slice(0, end), text.slice(end)];
}
