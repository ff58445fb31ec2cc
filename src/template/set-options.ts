import { existsSync } from 'node:fs';
import { FreezeError } from '../model/errors.js';
import type { SetOption } from '../model/requirement.js';
import { variablesIn } from '../model/secrets.js';
import { placeIn } from '../parser/logical-line.js';
import type { OptionsStatement, WrittenOption } from '../parser/statement.js';
import { isHttpUrl, localPath, remoteRefusal } from './document.js';
import { checkOption, located, type Reading } from './requirement.js';

const NAMES_A_PLACE = ['find-links', 'registry', 'index-url', 'extra-index-url'];

export function readOptions(statement: OptionsStatement, reading: Reading, fileDir: string): SetOption[] {
  const { options } = statement;
  const place = placeIn(reading.origin, statement, { start: options[0]?.start ?? 0, end: options.at(-1)?.end ?? 0 });
  return options.map((option) => {
    const value = located(statement, option, reading, () => readValue(option, reading, fileDir));
    return { name: option.name, value, remote: reading.remote, place };
  });
}

function readValue(option: WrittenOption, reading: Reading, fileDir: string): string | null {
  checkOption(option, reading);
  const { name } = option;
  const written = option.value?.text ?? null;
  if (written === null || !NAMES_A_PLACE.includes(name) || isHttpUrl(written.replace(/^@[^=]+=/, ''))) return written;
  if (reading.remote) throw remoteRefusal('name a local path');
  if (variablesIn(written).length > 0) return written;
  if (name === 'registry') {
    throw new FreezeError('syntax', `\`${written}\` is not the address of a registry`, {
      hint: 'write `--registry https://host/path` or `--registry @scope=https://host/path`',
    });
  }
  if (name !== 'find-links') return written;
  // pip looks beside the file first, then in the working directory.
  const beside = localPath(fileDir, written);
  return existsSync(beside) ? beside : localPath(reading.baseDir, written);
}
