// Decides which ecosystem a command is about, from its flags, its files and the folders around it.
import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { shownPath } from '../disk/files.js';
import type { EnvironmentChoice } from '../model/ecosystem.js';
import { FreezeError, type Place } from '../model/errors.js';
import { ecosystemDeclaredBy, type Statement } from '../parser/statement.js';
import { COMMAND_LINE } from '../template/document.js';
import { allFiles, type LoadedFile } from '../template/load.js';
import { foldersUpFrom } from '../text/paths.js';
import { ECOSYSTEMS, type KnownEcosystem } from './index.js';

export interface Evidence {
  ecosystem: KnownEcosystem;
  reason: string;
  place?: Place;
  /** Whether the evidence is a folder's installed packages, and not just a manifest. */
  isInstalled?: boolean;
  /** Whether the evidence is a lockfile that the command reads. */
  isLockfile?: boolean;
}

interface Question {
  named: string | undefined;
  files: readonly LoadedFile[];
  /** The file that the command is about to replace. */
  output?: LoadedFile;
  /** Evidence from the command's other inputs, such as a lockfile. */
  evidence: readonly Evidence[];
  choice: EnvironmentChoice;
  cwd: string;
  /** False where the command only reads files, so that the current folder cannot contradict them. */
  usesEnvironment: boolean;
}

/** Chooses by `--ecosystem`, then by what a file declares, then by other evidence. Conflicting evidence is an error. */
export function chooseEcosystem(question: Question): { ecosystem: KnownEcosystem; assumed: boolean } {
  const { named, choice, cwd } = question;
  const flags = ECOSYSTEMS.flatMap((ecosystem) => {
    const flag = ecosystem.detector.inChoice(choice);
    return flag ? { ecosystem, reason: flag } : [];
  });
  if (named !== undefined) {
    const ecosystem = ecosystemNamed(named);
    const conflicting = flags.find((flag) => flag.ecosystem !== ecosystem);
    if (!conflicting) return { ecosystem, assumed: false };
    throw new FreezeError('usage', `${conflicting.reason} does not apply to ${named} packages`, {
      hint: 'leave it out',
    });
  }
  const files = allFiles(question.files);
  const declared = files.flatMap(declarationsIn);
  // All inputs are read as one ecosystem, so a file with another's syntax is an error even if one file declares it.
  const inFiles = files.flatMap((file) =>
    declarationsIn(file).length > 0 ? [] : evidenceInFile(file, declared.length === 0),
  );
  const certain = [...declared, ...flags, ...question.evidence, ...inFiles];
  const weak = certain.length > 0 ? { conclusive: [], inconclusive: [] } : weakEvidenceOf(files, question);
  const conclusive = [...certain, ...weak.conclusive];
  const indicated = onlyOne(conclusive);
  if (indicated && (declared.length > 0 || flags.length > 0 || !question.usesEnvironment))
    return { ecosystem: indicated, assumed: false };

  const inNamedFolder = choice.dir === undefined ? [] : evidenceInFolder(choice.dir, true);
  const around = inNamedFolder.length > 0 ? inNamedFolder : [...evidenceNear(cwd), ...evidenceInVariables()];
  if (inNamedFolder.length === 0 && !indicated) around.push(...evidenceBesideFiles(question.files, around));
  if (around.length === 0 && !indicated && choice.dir === undefined) around.push(...weakEvidenceInShell());
  const isAround = (ecosystem: KnownEcosystem): boolean => around.some((item) => item.ecosystem === ecosystem);
  // Many Python projects also have a package.json, so only packages installed in a `-E` folder contradict Python.
  const isOverruled =
    indicated && (indicated.detector.isDefault || inNamedFolder.some(({ isInstalled }) => isInstalled));
  if (indicated && isOverruled && around.length > 0 && !isAround(indicated))
    throw disagreement([...conclusive, ...around]);
  const chosen = indicated ?? onlyOne(around);
  const doubt = indicated ? undefined : weak.inconclusive.find(({ ecosystem }) => ecosystem !== chosen);
  if (doubt) throw disagreement([doubt, ...around], 'suggests');
  return { ecosystem: chosen ?? (ECOSYSTEMS[0] as KnownEcosystem), assumed: !chosen };
}

/** Evidence that a file belongs to another ecosystem than `name`, regardless of flags. */
export function evidenceOfOtherEcosystem(
  file: LoadedFile,
  name: string,
  where: Pick<Question, 'choice' | 'cwd'>,
): (Evidence & { isDeclared: boolean }) | undefined {
  const declared = declarationsIn(file);
  const certain = declared.length > 0 ? declared : evidenceInFile(file, true);
  const found = certain.length > 0 ? certain : Object.values(weakEvidenceOf([file], where)).flat();
  if (found.some(({ ecosystem }) => ecosystem.name === name)) return undefined;
  return found[0] && { ...found[0], isDeclared: declared.length > 0 };
}

/** Weaker evidence for an ecosystem other than the default, in files whose syntax fits every ecosystem. */
function weakEvidenceOf(
  files: readonly LoadedFile[],
  { output, choice, cwd }: Pick<Question, 'output' | 'choice' | 'cwd'>,
): Record<'conclusive' | 'inconclusive', Evidence[]> {
  const weak = { conclusive: [] as Evidence[], inconclusive: [] as Evidence[] };
  // If the existing output belongs to the default ecosystem, so does its template.
  if (output && evidenceInFile(output, true).some(({ ecosystem }) => ecosystem.detector.isDefault)) return weak;
  for (const { document, statements, origin } of files) {
    const all = statements.filter((statement) => statement.kind === 'requirement');
    const isTyped = document.name === COMMAND_LINE;
    const file = {
      name: document.name,
      dir: document.remote || document.name.startsWith('<') ? undefined : document.dir,
    };
    for (const ecosystem of all.length > 0 ? ECOSYSTEMS : []) {
      if (!ecosystem.detector.weakEvidenceIn?.({ ...file, lines: all }).reasons.length) continue;
      const tests = [choice.dir ?? cwd, document.dir].flatMap((dir) => ECOSYSTEMS[0]?.detector.knowsName?.(dir) ?? []);
      const lines = all.filter(({ target }) => !tests.some((knows) => knows(/^[\w.-]*/.exec(target.text)?.[0] ?? '')));
      // A file that mostly names the project's own packages belongs to that project, as do the files read with it.
      if (lines.length * 2 < all.length) return { conclusive: [], inconclusive: [] };
      const { reasons, isConclusive: wouldBeConclusive } = ecosystem.detector.weakEvidenceIn({ ...file, lines });
      const isConclusive = wouldBeConclusive && (lines.length === all.length || reasons.length > 1);
      const evidence = {
        ecosystem,
        reason: `${origin.file} (${reasons.join(', ')})`,
        place: { ...origin, line: lines[0]?.line },
      };
      // A package named on the command line inside a project is meant for that project, so its weak evidence is ignored.
      if (isTyped && isConclusive && evidenceNear(choice.dir ?? cwd).length === 0) weak.inconclusive.push(evidence);
      else if (!isTyped && reasons.length > 0) weak[isConclusive ? 'conclusive' : 'inconclusive'].push(evidence);
    }
  }
  return weak;
}

/** The evidence in one folder. If the user named the folder, its installed packages override its manifests. */
export function evidenceInFolder(dir: string, isNamed: boolean): Evidence[] {
  const found = (kind: 'environmentFiles' | 'projectFiles'): Evidence[] =>
    ECOSYSTEMS.flatMap((ecosystem) => {
      const file = ecosystem.detector[kind].map((name) => join(dir, name)).find((path) => existsSync(path));
      return file ? { ecosystem, reason: shownPath(file), isInstalled: kind === 'environmentFiles' } : [];
    });
  const installed = found('environmentFiles');
  return isNamed && installed.length > 0 ? installed : [...installed, ...found('projectFiles')];
}

function evidenceNear(start: string): Evidence[] {
  for (const dir of foldersUpFrom(start)) {
    const found = evidenceInFolder(dir, false);
    if (found.length > 0) return found;
  }
  return [];
}

/**
 * Evidence from the projects that the files lie in, where it conflicts with `around`. This keeps a file of one
 * ecosystem from being installed as another just because of the working directory.
 */
function evidenceBesideFiles(files: readonly LoadedFile[], around: readonly Evidence[]): Evidence[] {
  return files.flatMap(({ document, statements }) => {
    const isOnDisk = !document.remote && statements.length > 0 && isAbsolute(document.key);
    const found = isOnDisk ? evidenceNear(document.dir) : [];
    return found.some((item) => around.some(({ ecosystem }) => ecosystem === item.ecosystem)) ? [] : found;
  });
}

function evidenceInVariables(): Evidence[] {
  return ECOSYSTEMS.flatMap((ecosystem) => {
    const { variable } = ecosystem.detector;
    return variable && process.env[variable] ? { ecosystem, reason: variable } : [];
  });
}

function weakEvidenceInShell(): Evidence[] {
  return ECOSYSTEMS.flatMap((ecosystem) => {
    const reason = ecosystem.detector.inShell?.();
    return reason ? { ecosystem, reason } : [];
  });
}

function declarationsIn({ statements, origin }: LoadedFile): Evidence[] {
  return statements.flatMap((statement) => {
    const name = ecosystemDeclaredBy(statement);
    if (name === undefined) return [];
    const ecosystem = ecosystemNamed(name, { ...origin, line: statement.line });
    return { ecosystem, reason: `${origin.file}:${statement.line}` };
  });
}

function evidenceInFile({ statements, manifest, origin, document }: LoadedFile, headingCounts: boolean): Evidence[] {
  const dir = document.remote ? undefined : document.dir;
  if (manifest !== undefined) {
    const owner = ECOSYSTEMS.find(({ detector }) => detector.inManifest?.(document.name, manifest)) ?? ECOSYSTEMS[0];
    return [{ ecosystem: owner as KnownEcosystem, reason: origin.file }];
  }
  return ECOSYSTEMS.flatMap((ecosystem) => {
    const { isDefault, inStatement } = ecosystem.detector;
    const isEvidence = (statement: Statement): boolean =>
      statement.kind === 'heading' ? isDefault === true && headingCounts : inStatement(statement, dir);
    const statement = statements.find(isEvidence);
    return statement ? { ecosystem, reason: `${origin.file}:${statement.line}` } : [];
  });
}

function onlyOne(evidence: readonly Evidence[]): KnownEcosystem | undefined {
  if (evidence.some(({ ecosystem }) => ecosystem !== evidence[0]?.ecosystem)) throw disagreement(evidence);
  return evidence[0]?.ecosystem;
}

function disagreement(evidence: readonly Evidence[], firstVerb = 'says'): FreezeError {
  const claims = ECOSYSTEMS.flatMap((ecosystem) => {
    const item = evidence.find((one) => one.ecosystem === ecosystem);
    return item ? `${item.reason} ${item === evidence[0] ? firstVerb : 'says'} ${ecosystem.name}` : [];
  });
  return new FreezeError('ecosystem', `cannot tell which ecosystem is meant: ${claims.join(', but ')}`, {
    place: evidence[0]?.place,
    hint: `say which with \`--ecosystem ${ECOSYSTEMS.map(({ name }) => name).join('|')}\`, or in the file with a line \`--ecosystem npm\` or \`# freeze: ecosystem python\``,
  });
}

function ecosystemNamed(name: string, place?: Place): KnownEcosystem {
  const ecosystem = ECOSYSTEMS.find((known) => known.name === name);
  if (ecosystem) return ecosystem;
  const hint = `name one of: ${ECOSYSTEMS.map((known) => known.name).join(', ')}`;
  throw new FreezeError('ecosystem', `\`${name}\` is not an ecosystem that freeze knows`, { place, hint });
}
