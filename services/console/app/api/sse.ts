export interface Message {
  event: string;
  data: string;
}

/**
 * Reads Server-Sent Events from text that arrives in any pieces. `EventSource` will not do: it hides
 * the status of a refusal, and waits for ever on a connection that has gone silent.
 */
export function messageReader(): (piece: string) => Message[] {
  let rest = "";
  let event = "message";
  let data: string[] = [];
  return (piece) => {
    const lines = (rest + piece).split("\n");
    rest = lines.pop() ?? "";
    const messages: Message[] = [];
    for (const ended of lines) {
      const line = ended.replace(/\r$/, "");
      if (line.startsWith("event:")) event = line.slice(6).trim();
      else if (line.startsWith("data:")) data.push(line.slice(5).replace(/^ /, ""));
      else if (line === "") {
        if (data.length > 0) messages.push({ event, data: data.join("\n") });
        [event, data] = ["message", []];
      }
    }
    return messages;
  };
}
