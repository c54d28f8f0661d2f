/** Two nodes on Postgres and Redis behind a balancer, with simulated parties. All on loopback. */

import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { Balancer } from "./balancer";
import { freePort, LOOPBACK, Program, setting } from "./processes";
import { startPostgres, startRedis, type Store } from "./stores";
import { Terminal } from "./terminal";

export const USERS = { desk1: ["advisor"], desk2: ["advisor"], lead: ["supervisor", "admin"] };
export type UserName = keyof typeof USERS;

export const inRepository = (path: string) => join(import.meta.dirname, "../../..", path);

interface Node {
  config: string;
  http: number;
  sip: number;
  process?: Program;
}

export class Centre {
  readonly folder = mkdtempSync(join(tmpdir(), "mayday-browser-"));
  readonly password = randomBytes(12).toString("hex");
  url = "";
  private readonly token = randomBytes(24).toString("hex");
  private readonly balancer = new Balancer();
  private readonly nodes: Node[] = [];
  private stores: Store[] = [];
  private parties: Program[] = [];
  private terminals: Terminal[] = [];
  private psapPort = 0;
  private vehicles = 0;
  private isReconfigured = false;

  async open(): Promise<void> {
    chmodSync(this.folder, 0o755);
    this.url = await this.balancer.listen();
    this.psapPort = await freePort();
    this.stores.push(await startPostgres(this.folder));
    this.stores.push(await startRedis(this.folder));
    const directory = readFileSync(inRepository("examples/psaps.geojson"), "utf8");
    writeFileSync(
      join(this.folder, "psaps.geojson"),
      directory.replaceAll(":5070", `:${this.psapPort}`),
    );
    for (const index of [0, 1]) this.nodes.push(await this.configure(index));
    const config = ["--config", this.node(0).config];
    for (const [name, roles] of Object.entries(USERS)) {
      const args = ["users", "add", name, ...roles.flatMap((role) => ["--role", role]), ...config];
      execFileSync(setting("GATEWAY_BINARY"), args, { input: `${this.password}\n`, stdio: "pipe" });
    }
    await this.mend();
  }

  /** Starts any node that is not running, and restores the network. */
  async mend(): Promise<void> {
    for (const node of this.nodes) {
      node.process ??= new Program(setting("GATEWAY_BINARY"), ["serve", "--config", node.config]);
      const ready = () =>
        fetch(`http://${LOOPBACK}:${node.http}/readyz`).then(
          ({ ok }) => ok,
          () => node.process?.output,
        );
      await expect.poll(ready, { intervals: [100] }).toBe(true);
    }
    this.balancer.serve(this.nodes.map(({ http }) => http));
  }

  /** Restarts the first node with more configuration, until the test ends. */
  async reconfigure(more: string): Promise<void> {
    const { config } = this.node(0);
    const usual = readFileSync(config, "utf8");
    await this.killFirstNode();
    writeFileSync(config, usual + more);
    await this.mend();
    writeFileSync(config, usual);
    this.isReconfigured = more !== "";
  }

  /** The first node has the vehicles' calls and the browsers' connections. */
  async killFirstNode(): Promise<void> {
    await this.node(0).process?.stop("SIGKILL");
    this.node(0).process = undefined;
  }

  /** Between the browsers and the nodes, for HTTP. */
  cutNetwork(): void {
    this.balancer.serve([]);
  }

  vehicle(...options: string[]): Program {
    const serial = String(++this.vehicles).padStart(2, "0");
    const own = ["--to", `sip:${LOOPBACK}:${this.node(0).sip}`, "--number", `+120255501${serial}`];
    const vin = options.some((option) => ["--data", "--vin"].includes(option))
      ? []
      : ["--vin", `ZZZBRWSER000000${serial}`];
    return this.simulate("vehicle", ...own, ...vin, ...options);
  }

  /** A vehicle with text and a camera. */
  async terminal(): Promise<Terminal> {
    const terminal = new Terminal(this.node(0).sip);
    this.terminals.push(terminal);
    await terminal.call();
    return terminal;
  }

  /** Every PSAP of the directory. */
  psap(...options: string[]): Promise<Program> {
    return this.answerer(this.psapPort, ...options);
  }

  /** An advisor's SIP phone, for which a simulator that answers any call will do. */
  async phone(): Promise<string> {
    const port = await freePort();
    await this.answerer(port, "--reply", "legacy");
    return `sip:desk@${LOOPBACK}:${port}`;
  }

  /** Calls the API as a supervisor's token. */
  async api<T>(path: string, body?: object): Promise<T> {
    const response = await fetch(`http://${LOOPBACK}:${this.node(1).http}/api/v1${path}`, {
      method: body ? "POST" : "GET",
      headers: { Authorization: `Bearer ${this.token}`, "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    expect(response.ok, `${path}: ${text}`).toBe(true);
    return JSON.parse(text) as T;
  }

  /** Leaves no case open and no party running. */
  async tidy(): Promise<void> {
    await this.mend();
    const { cases } = await this.api<{ cases: { id: string }[] }>("/cases?state=open");
    for (const { id } of cases) await this.api(`/cases/${id}/close`, { outcome: "false-alarm" });
    const parties = [...this.parties.splice(0), ...this.terminals.splice(0)];
    await Promise.all(parties.map((party) => party.stop()));
    if (this.isReconfigured) await this.reconfigure("");
  }

  logs(): string {
    return [...this.nodes.map((node) => node.process), ...this.parties]
      .map((each) => each?.output)
      .join("\n----\n");
  }

  async close(): Promise<void> {
    this.balancer.close();
    for (const program of [...this.parties, ...this.nodes.map((node) => node.process)])
      await program?.stop();
    for (const { server } of this.stores) await server.stop("SIGINT");
    rmSync(this.folder, { recursive: true, force: true });
  }

  private async answerer(port: number, ...options: string[]): Promise<Program> {
    const party = this.simulate("psap", "--listen", `${LOOPBACK}:${port}`, ...options);
    await party.prints(new RegExp(String(port)));
    return party;
  }

  private simulate(...args: string[]): Program {
    const party = new Program(setting("GATEWAY_BINARY"), ["simulate", ...args]);
    this.parties.push(party);
    return party;
  }

  private node(index: number): Node {
    const node = this.nodes[index];
    if (!node) throw new Error("the centre is not open");
    return node;
  }

  private async configure(index: number): Promise<Node> {
    const [http, sip, name] = [await freePort(), await freePort(), `node-${index + 1}`];
    const config = join(this.folder, `${name}.toml`);
    const ports = 14_000 + index * 500;
    const text = `
      node = {name = "${name}", data_dir = "${name}"}
      provider = {name = "Example Assist", id = "assist.example", contact = "tel:+12025550100", languages = ["en"]}
      http = {listen = "${LOOPBACK}:${http}"}
      sip = {listen = "${LOOPBACK}:${sip}", trusted = ["127.0.0.0/8"]}
      media = {address = "${LOOPBACK}", ports = [${ports}, ${ports + 499}]}
      routing = {directory = "psaps.geojson"}
      policy = {bridge_automatic_after = "5m", bridge_manual_after = "5m", callback_window = "1s"}
      recording = {enabled = true}
      store = {database_url = "${this.stores[0]?.url}", redis_url = "${this.stores[1]?.url}"}
      tokens = [{name = "tests", role = "supervisor", sha256 = "${createHash("sha256").update(this.token).digest("hex")}"}]
    `;
    writeFileSync(config, text);
    return { config, http, sip };
  }
}
