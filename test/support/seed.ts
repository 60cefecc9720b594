import fc from "fast-check";

// Property tests give the same cases on every run. FUZZ_SEED and FUZZ_RUNS explore further.
fc.configureGlobal({ seed: Number(process.env.FUZZ_SEED ?? 53), numRuns: Number(process.env.FUZZ_RUNS ?? 300) });
