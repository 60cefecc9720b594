// Signals are the primary's, though a terminal or a service manager sends them to every process. With no handler for
// SIGUSR1 Node opens its debugger, so this file imports nothing, and takes no name, before it has one.
for (const signal of ["SIGUSR1", "SIGUSR2", "SIGHUP", "SIGINT", "SIGTERM"]) process.on(signal, () => {});
const assignment = JSON.parse(process.argv[2]);
process.title = "coredns-worker";

const { work } = await import("./worker.ts");
await work(assignment);
process.exit(0);
