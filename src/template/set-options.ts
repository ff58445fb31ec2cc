import { existsSync } from 'node:fs';
import { remoteRefusal } from '../model/address.js';
import type { Dialect } from '../model/dialect.js';
import { FreezeError } from '../model/errors.js';
import { optionWithAddress, type SetOption } from '../model/requirement.js';
import { variablesIn } from '../model/variables.js';
import { placeIn } from '../parser/logical-line.js';
import type { OptionsStatement, WrittenOption } from '../parser/statement.js';
import { isHttpUrl } from './document.js';
import { localPath } from './local-path.js';
import { checkOption, located, type Reading } from './requirement.js';

const NAMES_A_PLACE = ['find-links', 'registry', 'index-url', 'extra-index-url'];

export function readOptions(statement: OptionsStatement, reading: Reading, fileDir: string): SetOption[] {
  const { options } = statement;
  const place = placeIn(reading.origin, statement, { start: options[0]?.start ?? 0, end: options.at(-1)?.end ?? 0 });
  return options.map((option) => ({
    ...located(statement, option, reading, () => readOption(option, reading, fileDir)),
    place,
  }));
}

function readOption(option: WrittenOption, reading: Reading, fileDir: string): SetOption {
  const { name } = option;
  if (name === 'ecosystem') checkEcosystemLine(option.value?.text, reading.dialect);
  checkOption(option, reading);
  const { comesFrom } = reading;
  const written = option.value?.text ?? null;
  const plain = { name, value: written, remote: comesFrom === 'remote' };
  if (written === null || !NAMES_A_PLACE.includes(name)) return plain;
  if (isHttpUrl(written.replace(/^@[^=]+=/, ''))) return optionWithAddress(name, written, comesFrom);
  if (comesFrom === 'remote') throw remoteRefusal('name a local path');
  if (variablesIn(written).length > 0) return optionWithAddress(name, written, comesFrom);
  if (name === 'registry') {
    throw new FreezeError('syntax', `\`${written}\` is not the address of a registry`, {
      hint: 'write `--registry https://host/path` or `--registry @scope=https://host/path`',
    });
  }
  if (name !== 'find-links') return optionWithAddress(name, written, comesFrom);
  // pip looks beside the file first, then in the working directory.
  const beside = localPath(fileDir, written);
  return { ...plain, value: existsSync(beside) ? beside : localPath(reading.baseDir, written) };
}

function checkEcosystemLine(named: string | undefined, { name, namedInFile }: Dialect): void {
  if (named !== name) {
    throw new FreezeError('ecosystem', `the file lists ${named} packages, and is being read for ${name}`, {
      hint: 'leave out the `--ecosystem` flag, or mend this line',
    });
  }
  if (namedInFile) {
    throw new FreezeError('ecosystem', `the tools of ${name} would stop at this line`, {
      hint: `write the note \`# freeze: ecosystem ${name}\` in its place`,
    });
  }
}
