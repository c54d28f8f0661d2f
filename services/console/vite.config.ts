import { defineConfig } from "vitest/config";
import { licences } from "./build/licences.ts";

export default defineConfig({
  plugins: [licences()],
  build: {
    target: ["chrome123", "firefox128", "safari17.5"],
    // The content security policy allows neither inline scripts nor fonts as data.
    assetsInlineLimit: 0,
    modulePreload: false,
    reportCompressedSize: false,
    rolldownOptions: {
      output: { codeSplitting: { groups: [{ name: "libraries", test: /node_modules.*\.m?js$/ }] } },
    },
  },
  server: { proxy: { "/api": "http://127.0.0.1:8080" } },
  test: { include: ["app/**/*.test.ts"], isolate: false },
});
