import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { LOOPBACK } from "./processes";

/** What stands before the nodes in a real centre: each connection goes to the first that takes it. */
export class Balancer {
  private readonly clients = new Set<Socket>();
  private readonly server = createServer((client) => void this.pass(client));
  private ports: number[] = [];

  async listen(): Promise<string> {
    await once(this.server.listen(0, LOOPBACK), "listening");
    return `http://${LOOPBACK}:${(this.server.address() as AddressInfo).port}`;
  }

  /** Cuts every connection, and sends new ones to these ports. With none, the network is down. */
  serve(ports: number[]): void {
    this.ports = ports;
    this.clients.forEach((client) => client.destroy());
  }

  close(): void {
    this.serve([]);
    this.server.close();
  }

  private async pass(client: Socket): Promise<void> {
    this.clients.add(client);
    client.on("error", () => client.destroy()).on("close", () => this.clients.delete(client));
    for (const port of this.ports) {
      const node = connect(port, LOOPBACK);
      const accepted = await once(node, "connect").then(
        () => true,
        () => false,
      );
      if (!accepted) continue;
      node.on("error", () => client.destroy());
      client.on("close", () => node.destroy());
      client.pipe(node).pipe(client);
      return;
    }
    client.destroy();
  }
}
