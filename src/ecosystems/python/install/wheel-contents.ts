import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeOwn } from '../../../disk/guard.js';
import { runCommand } from './installer/program.js';
import type { Job } from './job.js';

const READER = `
import json, sys, zipfile

def read(path):
    try:
        with zipfile.ZipFile(path) as wheel:
            names = [name for name in wheel.namelist() if name.count('/') == 1]
            return wheel.read(next(name for name in names if name.endswith('.dist-info/' + sys.argv[2]))).decode('utf-8')
    except Exception:
        return None

with open(sys.argv[1], encoding='utf-8') as source:
    texts = [read(path) for path in json.load(source)]
with open(sys.argv[1], 'w') as target:
    json.dump(texts, target)
`;

/** One file of each wheel's `dist-info` folder, or null where it cannot be read. The interpreter does the unzipping. */
export async function readFromWheels(
  wheels: string[],
  file: 'METADATA' | 'RECORD',
  { site, scratch }: Job,
): Promise<(string | null)[]> {
  const exchange = join(scratch, 'wheel-contents.json');
  writeOwn(exchange, JSON.stringify(wheels));
  await runCommand({
    label: 'Python',
    program: site.executable(),
    args: ['-I', '-S', '-c', READER, exchange, file],
    cwd: scratch,
  });
  return JSON.parse(readFileSync(exchange, 'utf8')) as (string | null)[];
}
