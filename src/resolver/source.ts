import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Evidence, signsInFolder } from '../ecosystems/choose.js';
import type { Context } from '../model/context.js';
import type { Ecosystem, Environment, SnapshotRequest } from '../model/ecosystem.js';
import { LIMITS } from '../model/limits.js';
import type { PinSet } from '../model/pin.js';
import { openDocument } from '../template/document.js';
import { type LoadedFile, loadFiles } from '../template/load.js';
import { readTemplate } from '../template/template.js';
import { pinsOfTemplate } from './file-pins.js';

/** A SOURCE that has been found, and that may say which ecosystem it belongs to. */
export interface OpenSource {
  files: LoadedFile[];
  evidence: Evidence[];
  read(reader: { ecosystem: Ecosystem; environment: Environment }, request: SnapshotRequest): Promise<PinSet>;
}

export async function openSource(reference: string, context: Context): Promise<OpenSource> {
  const dir = resolve(context.cwd, reference);
  if (reference !== '-' && isFolder(dir)) {
    const signs = signsInFolder(dir, true);
    return {
      files: [],
      evidence: new Set(signs.map((sign) => sign.ecosystem)).size === 1 ? signs : [],
      read: async ({ ecosystem }, request) => (await ecosystem.open({ dir }, context)).snapshot(request),
    };
  }
  const document = await openDocument(reference, LIMITS.requirementsBytes, context);
  const files = await loadFiles([{ document }], context);
  return {
    files,
    evidence: [],
    async read({ ecosystem, environment }) {
      const template = readTemplate(files, ecosystem.dialect, context);
      return pinsOfTemplate(template, { ecosystem, applies: await environment.platform(), reporter: context.reporter });
    },
  };
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}
