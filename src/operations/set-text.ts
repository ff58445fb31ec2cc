// Converts between a set and the text of a frozen file in memory, for `bundle` and `bisect`.
import { realPath } from '../disk/files.js';
import { renderFrozen } from '../freezer/render.js';
import type { RequirementSet } from '../model/install.js';
import type { PinSet } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import type { SetOption } from '../model/requirement.js';
import { textDocument } from '../template/document.js';
import { loadFiles } from '../template/load.js';
import { readTemplate, type Template } from '../template/template.js';
import type { Session } from './session.js';

/** A frozen file of just these pins, below `header`, for a file in `dir`. */
export async function textOfSet(
  set: PinSet,
  { header, dir, hashes, registries }: { header: string; dir: string; hashes: boolean; registries?: SetOption[] },
  session: Session,
): Promise<string> {
  const none = new Set<never>();
  return renderFrozen({
    ...{
      set,
      hashes,
      registries,
      dialect: session.dialect,
      outDir: dir,
      baseDir: dir,
      projectDirs: [],
      reporter: createReporter(),
      digests: new Map(),
    },
    ...{
      inPlace: false,
      keepIncludes: false,
      annotate: false,
      omitDev: false,
      allowScripts: none,
      excluded: none,
      untrusted: none,
    },
    template: await templateOfText(header, dir, session),
    applies: await session.environment.platform(),
  }).text;
}

export async function templateOfText(text: string, dir: string, { context, dialect }: Session): Promise<Template> {
  const inDir = { ...context, cwd: dir, project: undefined };
  return readTemplate(await loadFiles([{ document: textDocument(text, '<set>', inDir) }], inDir), dialect, inDir);
}

/** What an install of just these pins asks for. */
export async function requirementsOfSet(set: PinSet, session: Session): Promise<RequirementSet> {
  const dir = realPath(session.context.cwd);
  // pip wants hashes on every line or on none.
  const hashes = set.pins.every((pin) => pin.hashes.length > 0);
  const template = await templateOfText(await textOfSet(set, { header: '', dir, hashes }, session), dir, session);
  // The text names each patch by its hash, and the set holds what was read for that hash.
  const files = new Map(set.pins.flatMap(({ patches = [] }) => patches.map((patch) => [patch.sha256, patch])));
  const requirements = template.requirements.map((line) =>
    line.patches.length > 0
      ? { ...line, patches: line.patches.map((patch) => files.get(patch.sha256) ?? patch) }
      : line,
  );
  const options = [...template.options, ...set.options.filter(({ name }) => name !== 'require-hashes')];
  return { ...template, requirements, options };
}
