export const NSQUBE_VERSION = '0.1.0';

/** What the daemons report. Clients switch features on by it, so it leads with NSQ's version. */
export const DAEMON_VERSION = `1.3.0+nsqube.${NSQUBE_VERSION}`;

export function versionLine(name: string): string {
  return `${name} v${DAEMON_VERSION} (built w/node${process.versions.node})`;
}
