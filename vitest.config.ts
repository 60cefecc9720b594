import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    // Plugins import the package by name, as those outside the tree do. Tests run them from source.
    alias: [
      { find: /^coredns-ts$/, replacement: source("core/index.ts") },
      { find: /^coredns-ts\/dns$/, replacement: source("dns/index.ts") },
      { find: /^coredns-ts\/testing$/, replacement: source("core/testing/index.ts") },
    ],
  },
  test: {
    include: ["{dns,request,core,plugin,test}/**/*.test.ts"],
    setupFiles: ["test/support/seed.ts"],
    testTimeout: 30_000,
    hookTimeout: 30_000,
    maxWorkers: "100%",
    isolate: false,
  },
});
