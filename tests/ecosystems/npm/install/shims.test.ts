import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeShims } from '../../../../src/ecosystems/npm/install/bin-links.js';
import { folder, read } from '../../../support/folders.js';

test("Windows's shims lead to the command, leave its file as it is, and wait for one that is not built yet", async () => {
  const script = '#!/usr/bin/env node\r\n';
  const dir = folder({ 'a/cli.js': script });
  const link = new Map(['a', 'unbuilt'].map((name) => [join(dir, '.bin', name), { target: `../${name}/cli.js` }]));
  await writeShims({ link });
  expect(readdirSync(join(dir, '.bin')).sort()).toEqual(['a', 'a.cmd', 'a.ps1']);
  expect(read(dir, '.bin/a.cmd')).toContain('\\..\\a\\cli.js');
  expect(read(dir, 'a/cli.js')).toBe(script);
});
