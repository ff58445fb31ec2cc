// Finds the folders that the values of `-w` stand for.
import { isAbsolute, resolve } from 'node:path';
import { realPath, shownPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import { EVERY_WORKSPACE } from '../../../model/install.js';
import { dottedRelative, isWithin, posixRelative } from '../../../text/paths.js';
import { closestWord } from '../../../text/similar.js';
import { someOf } from '../../../text/wording.js';
import { isPackageName } from '../syntax/spec.js';
import type { LinkedFolders } from './links.js';

/** As in npm, a value is a name, a workspace's folder, or a folder that holds workspaces. It may be the project too. */
export function foldersNamed(value: string, links: LinkedFolders, cwd: string): string[] {
  if (value === EVERY_WORKSPACE) return [...new Set([links.dir, ...links.byFolder.keys()])];
  const path = value.replaceAll('\\', '/');
  const isPath = /^\.\.?(?:\/|$)/.test(path) || isAbsolute(path);
  const named = isPath ? [] : foldersByName(value, links);
  if (named.length > 1) {
    const paths = named.map((folder) => dottedRelative(realPath(cwd), folder));
    throw new FreezeError('usage', `several workspaces are called ${value}: ${someOf(paths)}`, {
      hint: `name one by its path, as in \`-w ${paths[0]}\``,
    });
  }
  if (named.length > 0) return named;
  // With `-E` or `--from`, the working folder may lie outside the project.
  for (const start of value === '' ? [] : isWithin(links.dir, realPath(cwd)) ? [cwd] : [cwd, links.dir]) {
    const folders = foldersAt(realPath(resolve(start, path)), links);
    if (folders.length > 0) return folders;
  }
  throw unknownWorkspace(value, links, realPath(cwd));
}

function foldersByName(name: string, links: LinkedFolders): string[] {
  const folders = [...links.byFolder.keys()].filter((folder) => links.nameOf(folder) === name);
  if (folders.length === 0) return links.manifest?.name === name ? [links.dir] : [];
  if (folders.length === 1) return folders;
  const whole = folders.filter((folder) => !folders.includes(links.ownerOf(folder) as string));
  const declared = whole.filter((folder) => links.isDeclared(folder));
  return declared.length > 0 ? declared : whole;
}

function foldersAt(path: string, { dir, byFolder }: LinkedFolders): string[] {
  if (path === dir || byFolder.has(path)) return [path];
  return isWithin(dir, path) ? [...byFolder.keys()].filter((folder) => isWithin(path, folder)) : [];
}

function unknownWorkspace(value: string, links: LinkedFolders, cwd: string): FreezeError {
  const folders = [...links.byFolder.keys()];
  if (folders.length === 0) {
    return new FreezeError('usage', `\`-w ${value}\` names a workspace, and the set has none`, {
      hint: "use the project's `-r package.json`, or a file that was frozen from the whole project",
    });
  }
  const names = folders.map((folder) => links.nameOf(folder) as string).filter(isPackageName);
  const paths = folders.map((folder) => posixRelative(cwd, folder));
  const written = value.replaceAll('\\', '/').replace(/^\.\/|\/$/g, '');
  const meant =
    [...names, ...paths].find((one) => one.endsWith(`/${written}`)) ?? closestWord(written, [...names, ...paths]);
  const absent = links.nameless.map(({ folder }) => shownPath(folder as string, cwd));
  const hints = [
    meant && `did you mean \`-w ${meant}\`?`,
    absent.length > 0 && `these have no package.json, so their names are not known: ${someOf(absent, 3)}`,
    `the set has ${someOf(names.sort())}`,
  ];
  return new FreezeError('usage', `no workspace has the name or path \`${value}\``, {
    hint: hints.find(Boolean) as string,
  });
}
