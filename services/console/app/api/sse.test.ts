import { expect, test } from "vitest";
import { messageReader } from "./sse";

const STREAM =
  ': comment\n\nid: 7\nevent: case\ndata: {"a":\ndata: 1}\n\nevent:ping\r\ndata:2\r\n\r\ndata: 3\n\ndata: unfinished';

test("the same messages are read wherever the stream is cut", () => {
  for (let cut = 0; cut <= STREAM.length; cut++) {
    const read = messageReader();
    expect([...read(STREAM.slice(0, cut)), ...read(STREAM.slice(cut))]).toEqual([
      { event: "case", data: '{"a":\n1}' },
      { event: "ping", data: "2" },
      { event: "message", data: "3" },
    ]);
  }
});
