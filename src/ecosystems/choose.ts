import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { shownPath } from '../disk/files.js';
import type { EnvironmentChoice } from '../model/ecosystem.js';
import { FreezeError, type Place } from '../model/errors.js';
import type { Statement } from '../parser/statement.js';
import { allFiles, type LoadedFile } from '../template/load.js';
import { ECOSYSTEMS, type KnownEcosystem } from './index.js';

export interface Evidence {
  ecosystem: KnownEcosystem;
  reason: string;
}

interface Question {
  named: string | undefined;
  files: readonly LoadedFile[];
  /** What the command's other inputs say, such as a lockfile. */
  evidence: readonly Evidence[];
  choice: EnvironmentChoice;
  cwd: string;
  /** False where the files are only read, so that the folder has no say against them. */
  usesEnvironment: boolean;
}

/** The flag, then a file's note, then the signs at hand. Signs that disagree are an error. */
export function chooseEcosystem(question: Question): { ecosystem: KnownEcosystem; assumed: boolean } {
  const { named, choice, cwd } = question;
  const flags = ECOSYSTEMS.flatMap((ecosystem) => {
    const flag = ecosystem.signs.inChoice(choice);
    return flag ? { ecosystem, reason: flag } : [];
  });
  if (named !== undefined) {
    const ecosystem = ecosystemNamed(named);
    const foreign = flags.find((flag) => flag.ecosystem !== ecosystem);
    if (!foreign) return { ecosystem, assumed: false };
    throw new FreezeError('usage', `${foreign.reason} does not apply to ${named} packages`, { hint: 'leave it out' });
  }
  const files = allFiles(question.files);
  const notes = files.flatMap(notesIn);
  // Inputs must be read alike, so one that says otherwise is an error even beside a note.
  const inFiles = files.flatMap((file) => (notesIn(file).length > 0 ? [] : signsIn(file, notes.length === 0)));
  const firm = [...notes, ...flags, ...question.evidence, ...inFiles];
  const settled = onlyOne(firm);
  if (settled && (notes.length > 0 || flags.length > 0 || !question.usesEnvironment))
    return { ecosystem: settled, assumed: false };

  const around = choice.dir === undefined ? [] : signsInFolder(choice.dir, true);
  if (around.length === 0) {
    around.push(...signsNear(cwd), ...variableSigns());
    if (!settled) around.push(...signsBeside(question.files, around));
  }
  if (settled && around.length > 0 && !around.some(({ ecosystem }) => ecosystem === settled))
    throw disagreement([...firm, ...around]);
  const chosen = settled ?? onlyOne(around);
  return { ecosystem: chosen ?? (ECOSYSTEMS[0] as KnownEcosystem), assumed: !chosen };
}

/** A folder's installed packages say more than its manifests, where the user named that folder. */
export function signsInFolder(dir: string, isNamed: boolean): Evidence[] {
  const found = (kind: 'environmentFiles' | 'projectFiles'): Evidence[] =>
    ECOSYSTEMS.flatMap((ecosystem) => {
      const file = ecosystem.signs[kind].map((name) => join(dir, name)).find((path) => existsSync(path));
      return file ? { ecosystem, reason: shownPath(file) } : [];
    });
  const installed = found('environmentFiles');
  return isNamed && installed.length > 0 ? installed : [...installed, ...found('projectFiles')];
}

function signsNear(start: string): Evidence[] {
  for (let dir = start; ; dir = dirname(dir)) {
    const signs = signsInFolder(dir, false);
    if (signs.length > 0 || dir === dirname(dir)) return signs;
  }
}

/** A file that lies in a project of one kind is not installed as the other kind just because of where it is named. */
function signsBeside(files: readonly LoadedFile[], around: readonly Evidence[]): Evidence[] {
  return files.flatMap(({ document, statements }) => {
    const isOnDisk = !document.remote && statements.length > 0 && isAbsolute(document.key);
    const signs = isOnDisk ? signsNear(document.dir) : [];
    return signs.some((sign) => around.some(({ ecosystem }) => ecosystem === sign.ecosystem)) ? [] : signs;
  });
}

function variableSigns(): Evidence[] {
  return ECOSYSTEMS.flatMap((ecosystem) => {
    const { variable } = ecosystem.signs;
    return variable && process.env[variable] ? { ecosystem, reason: variable } : [];
  });
}

function notesIn({ statements, origin }: LoadedFile): Evidence[] {
  return statements.flatMap((statement) => {
    if (statement.kind !== 'note' || statement.note.kind !== 'ecosystem') return [];
    const ecosystem = ecosystemNamed(statement.note.text, { ...origin, line: statement.line });
    return { ecosystem, reason: `${origin.file}:${statement.line}` };
  });
}

function signsIn({ statements, manifest, origin }: LoadedFile, headingCounts: boolean): Evidence[] {
  return ECOSYSTEMS.flatMap((ecosystem) => {
    const { isDefault, inStatement } = ecosystem.signs;
    if (manifest !== undefined) return isDefault ? { ecosystem, reason: origin.file } : [];
    const isSign = (statement: Statement): boolean =>
      statement.kind === 'heading' ? isDefault === true && headingCounts : inStatement(statement);
    const statement = statements.find(isSign);
    return statement ? { ecosystem, reason: `${origin.file}:${statement.line}` } : [];
  });
}

function onlyOne(evidence: readonly Evidence[]): KnownEcosystem | undefined {
  if (evidence.some(({ ecosystem }) => ecosystem !== evidence[0]?.ecosystem)) throw disagreement(evidence);
  return evidence[0]?.ecosystem;
}

function disagreement(evidence: readonly Evidence[]): FreezeError {
  const sides = ECOSYSTEMS.flatMap((ecosystem) => {
    const sign = evidence.find((one) => one.ecosystem === ecosystem);
    return sign ? `${sign.reason} says ${ecosystem.name}` : [];
  });
  return new FreezeError('ecosystem', `cannot tell which ecosystem is meant: ${sides.join(', but ')}`, {
    hint: `say which with \`--ecosystem ${ECOSYSTEMS.map(({ name }) => name).join('|')}\`, or name an existing environment with \`-E DIR\``,
  });
}

function ecosystemNamed(name: string, place?: Place): KnownEcosystem {
  const ecosystem = ECOSYSTEMS.find((known) => known.name === name);
  if (ecosystem) return ecosystem;
  const hint = `name one of: ${ECOSYSTEMS.map((known) => known.name).join(', ')}`;
  throw new FreezeError('ecosystem', `\`${name}\` is not an ecosystem that freeze knows`, { place, hint });
}
