import { spawn, type ChildProcess, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { createServer, type AddressInfo } from "node:net";
import { expect } from "@playwright/test";

export const LOOPBACK = "127.0.0.1";

export function setting(name: "GATEWAY_BINARY" | "CHROMIUM"): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set: start the tests with tests/browser/run`);
  return value;
}

/** A child process, and all that it has printed. */
export class Program {
  output = "";
  private readonly child: ChildProcess;
  private readonly closed: Promise<unknown>;

  constructor(command: string, args: string[], options: SpawnOptions = {}) {
    const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], ...options });
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on("data", (piece: Buffer) => (this.output += piece.toString()));
    }
    this.child = child;
    this.closed = once(child, "close");
    const kill = () => child.kill("SIGKILL");
    process.once("exit", kill);
    child.once("close", () => process.off("exit", kill));
  }

  async prints(pattern: RegExp): Promise<void> {
    await expect.poll(() => this.output, { intervals: [100] }).toMatch(pattern);
  }

  async ends(): Promise<void> {
    await this.closed;
  }

  async stop(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    this.child.kill(signal);
    await this.closed;
  }
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
