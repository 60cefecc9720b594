import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

// These tests need a cluster, so their names keep them out of `npm test`.
export default defineConfig({
  ...base,
  test: { ...base.test, include: ["test/cluster/*.cluster.ts"], testTimeout: 120_000 },
});
