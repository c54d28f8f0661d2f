import { execFileSync } from "node:child_process";
import { chownSync, existsSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { freePort, LOOPBACK, Program } from "./processes";

const DEBIAN_POSTGRES = "/usr/lib/postgresql";
/** Postgres refuses to run as root. */
const NOBODY = 65534;

export interface Store {
  url: string;
  server: Program;
}

export async function startPostgres(folder: string): Promise<Store> {
  const version = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).at(-1) : undefined;
  const program = (name: string) => (version ? join(DEBIAN_POSTGRES, version, "bin", name) : name);
  const cwd = join(folder, "postgres");
  mkdirSync(cwd);
  const root = process.getuid?.() === 0;
  if (root) chownSync(cwd, NOBODY, NOBODY);
  const options = { cwd, ...(root && { uid: NOBODY, gid: NOBODY }) };
  execFileSync(
    program("initdb"),
    "-D data -U postgres -A trust -E UTF8 --no-locale --no-sync".split(" "),
    options,
  );
  const port = await freePort();
  const args = ["-D", "data", "-h", LOOPBACK, "-k", "", "-p", String(port), "-c", "fsync=off"];
  const server = new Program(program("postgres"), args, options);
  await server.prints(/ready to accept connections/);
  return { server, url: `postgres://postgres@${LOOPBACK}:${port}/postgres` };
}

export async function startRedis(folder: string): Promise<Store> {
  const port = await freePort();
  const args = ["--bind", LOOPBACK, "--port", String(port), "--save", ""];
  const server = new Program("redis-server", args, { cwd: folder });
  await server.prints(/Ready to accept connections/);
  return { server, url: `redis://${LOOPBACK}:${port}` };
}
