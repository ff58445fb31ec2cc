// Turns the set that an upgrade has chosen into the new text of each file.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { comparePins } from '../../diff/describe.js';
import { FreezeError } from '../../model/errors.js';
import type { RequirementSet } from '../../model/install.js';
import { stateOf } from '../../model/package.js';
import { encodeLike } from '../../parser/encoding.js';
import { textDocument } from '../../template/document.js';
import { loadFiles } from '../../template/load.js';
import type { TemplateFile } from '../../template/template.js';
import { someOf } from '../../text/wording.js';
import { readInputs } from '../frozen-file.js';
import { requirementSet } from '../install.js';
import { type LockJob, withEarlierResult } from '../lock-job.js';
import { holdsText, type Output } from '../output.js';
import { optionsOfFlags } from '../set-options.js';
import type { HeldUpgrade } from './held.js';
import { editRanges, type RangeEdit, rangesOf } from '../template-ranges.js';
import { directPinFinder, type LockedSet, lockSet } from './sets.js';

export interface NewFile {
  /** The path to show. */
  name: string;
  path: string;
  content: Uint8Array | string;
  /** What the file held when the upgrade started. */
  expected: Uint8Array | undefined;
}

/** What an install of the set's frozen file asks for. */
export async function requirementsOf(
  { text }: LockedSet,
  { inputs, options, session }: LockJob,
): Promise<RequirementSet> {
  const { context } = session;
  const { name, path } = inputs.output as Output;
  const document = textDocument(text, name, { ...context, cwd: dirname(path) });
  return requirementSet(await loadFiles([{ document }], context), options, session);
}

/** The project's own lockfile as it is now, where that takes the result in place of a frozen file. */
export function lockfileToUpdate({ project, session }: LockJob): Omit<NewFile, 'content'> | undefined {
  if (!project?.lockfile || project.hasFrozen || !project.updatesLockfile) return undefined;
  const path = resolve(session.context.cwd, project.lockfile);
  return { name: project.lockfile, path, expected: readFileSync(path) };
}

/** The files that change, the templates first. */
export async function filesOf(
  chosen: LockedSet,
  {
    job,
    held,
    lockfile,
  }: { job: LockJob; held: readonly HeldUpgrade[]; lockfile: ReturnType<typeof lockfileToUpdate> },
): Promise<{ files: NewFile[]; ranges: RangeEdit[] }> {
  const { session, inputs } = job;
  const { dialect, environment } = session;
  const tested = await withEarlierResult(job, chosen.text);
  const ranges = await rangesOf(readInputs(tested.inputs, session).template, session, inputs.inPlace);
  const { texts, edits } = editRanges(
    ranges,
    directPinFinder(chosen.set, dialect, await environment.platform()),
    session,
  );
  const templates = inputs.inPlace ? [] : [...texts].map(([file, text]) => newTemplate(file, text));
  const edited = inputs.inPlace
    ? await withEarlierResult(tested, [...texts.values()][0] ?? chosen.text)
    : await withTemplates(tested, templates);

  const notes = held.flatMap(({ name, version, reason }) =>
    chosen.set.pins.flatMap((pin) => (pin.name === name && stateOf(pin) === version ? { pin, reason } : [])),
  );
  // Locking the edited templates shows that the next `lock` will leave the set alone.
  const options = { ...edited.options, before: undefined };
  const { set, text, writing } = await lockSet({ ...edited, options }, { isFreed: () => false }, notes);
  const moved = comparePins(chosen.set, set, dialect).flatMap(({ change }) =>
    change.from === change.to ? [] : change.name,
  );
  if (moved.length > 0)
    throw new FreezeError(
      'resolution',
      `the template, once edited, would not keep these at their new versions: ${someOf(moved)}`,
      {
        hint: 'look for an override or a constraint of theirs, or name the other packages to upgrade',
      },
    );

  const output = inputs.output as Output;
  if (!lockfile) {
    const frozen = { name: output.name, path: output.path, content: text, expected: output.existing?.bytes };
    return { files: holdsText(output, text) ? templates : [...templates, frozen], ranges: edits };
  }
  const manifests = new Map(templates.map(({ path, content }) => [path, content]));
  const content = await environment.updatedLockfile?.(set, {
    path: lockfile.path,
    manifests,
    options: [...writing.trusted, ...optionsOfFlags(options, session.context)],
  });
  const isSame = content === undefined || Buffer.from(content).equals(lockfile.expected as Uint8Array);
  return { files: isSame ? templates : [...templates, { ...lockfile, content }], ranges: edits };
}

function newTemplate({ loaded: { document } }: TemplateFile, text: string): NewFile {
  const { name, key, bytes } = document;
  return { name, path: key, content: encodeLike(text, bytes, name), expected: bytes };
}

async function withTemplates(job: LockJob, templates: readonly NewFile[]): Promise<LockJob> {
  if (templates.length === 0) return job;
  const requests = job.inputs.files.map(({ document }) => {
    const edited = templates.find(({ path }) => path === document.key);
    return { document: edited ? { ...document, bytes: Buffer.from(edited.content) } : document };
  });
  return { ...job, inputs: { ...job.inputs, files: await loadFiles(requests, job.session.context) } };
}
