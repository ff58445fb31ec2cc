/**
 * On Windows a program may be a `.cmd` or `.bat` file, which Node alone neither finds nor starts. An `.exe` is kept from
 * cross-spawn, which refuses any path with `%` or `^`.
 */
export function needsCrossSpawn(program: string): boolean {
  return process.platform === 'win32' && !/\.exe$/i.test(program);
}
