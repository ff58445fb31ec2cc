// Preloaded into the command, so that it takes its branches for Windows. Paths and the file system stay this system's.
Object.defineProperty(process, 'platform', { value: 'win32' });
