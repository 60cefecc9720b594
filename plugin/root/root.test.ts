import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../../test/support/folder.ts";
import { serve } from "../../test/support/servers.ts";

const plugins = [{ name: "where", setup: (c) => c.log.line(c.path("db")) }];

test("paths start from the root, in its own block only", async () => {
  const folder = folderWith();
  const server = await serve(`example.org {\n where\n root "${folder}"\n}\nexample.net {\n where\n}`, { plugins });
  expect(server.logs).toEqual([join(folder, "db"), resolve("db")]);
});

test("warns of a missing folder, and refuses a file", async () => {
  const folder = folderWith({ file: "" });
  expect((await serve(`. {\n root "${folder}/gone"\n}`)).logs[0]).toMatch(/WARNING.*gone does not exist/);
  await expect(serve(`. {\n root "${folder}/file"\n}`)).rejects.toThrow("is not a folder");
});
