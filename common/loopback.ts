/** Whether a name or an address, with no port, is this machine's own. */
export const isLoopback = (host: string): boolean => /^(localhost|::1|\[::1\]|127(\.\d+){3})$/i.test(host);
