#!/usr/bin/env node
// With no handler for SIGUSR1, Node opens its debugger on that signal. So this file imports nothing before it has one.
let wantsReload = false;
const remember = (): void => {
  wantsReload = true;
};
process.on("SIGUSR1", remember);
process.title = "coredns";

const { main } = await import("./main.ts");
process.exit(
  await main(process.argv.slice(2), (reload) => {
    process.on("SIGUSR1", reload).off("SIGUSR1", remember);
    if (wantsReload) reload();
  }),
);
