export const NSQUBE_VERSION = '0.3.0';

const NSQ_VERSION = '1.3.0';

/** What the daemons report. Clients switch features on by it, so it leads with NSQ's version. */
export const DAEMON_VERSION = `${NSQ_VERSION}+nsqube.${NSQUBE_VERSION}`;

/** Scripts parse Go's line strictly, so our own version goes where it names its compiler. */
export function versionLine(name: string): string {
  return `${name} v${NSQ_VERSION} (built w/node${process.versions.node}-nsqube${NSQUBE_VERSION})`;
}
