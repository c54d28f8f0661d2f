import { readdirSync, readFileSync } from "node:fs";
import type { Plugin } from "vite";

interface Lock {
  packages: Record<string, { version?: string; license?: string; dev?: boolean }>;
}

const PREFACE = `The Mayday console includes the packages below.
Its map is drawn from Natural Earth, which is in the public domain.`;

/** Writes the notice of every package that is not only a development tool to `licences.txt`. */
export function licences(): Plugin {
  return {
    name: "licences",
    generateBundle() {
      const lock = JSON.parse(readFileSync("package-lock.json", "utf8")) as Lock;
      const notices = Object.entries(lock.packages)
        .filter(([folder, { dev }]) => folder && !dev)
        .map(([folder, { version, license }]) => {
          const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
          if (!file) this.error(`${folder} has no licence file`);
          const text = readFileSync(`${folder}/${file}`, "utf8").replaceAll("\r", "").trim();
          return `${folder.replace(/.*node_modules\//, "")} ${version} (${license})\n\n${text}`;
        });
      const source = `${[PREFACE, ...notices].join(`\n\n${"-".repeat(72)}\n\n`)}\n`;
      this.emitFile({ type: "asset", fileName: "licences.txt", source });
    },
  };
}
