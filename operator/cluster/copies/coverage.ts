/** Whether every message has its copies, as a pure function of what the nodes have just said. */
import type { CopiesStatus, MirrorStatus } from '../../../protocol/copies.js';
import { copiesOf, type Takeover } from '../../api/index.js';
import type { ClusterObject } from '../../resources.js';
import { quote } from '../diagnosis/pod-trouble.js';
import { nodeName } from '../naming.js';
import { isBlank, type Snapshot } from '../snapshot.js';
import { absencesIn, type Absence } from './absences.js';
import type { Answer, Survey } from './survey.js';
import { nodesInTakeover, podNameIn, reviseTakeovers, takenOverNodes } from './takeovers.js';

/** Why some messages may lack a copy, the gravest first. */
export const SHORTFALL_REASONS = [
  'TooFewHolders',
  'TakingOver',
  'NodeDown',
  'NoAnswer',
  'Copying',
  'NotRolledOut',
] as const;

export interface Shortfall {
  ordinal: number;
  reason: (typeof SHORTFALL_REASONS)[number];
  text: string;
}

export interface Coverage {
  shortfalls: Shortfall[];
  takeovers: Takeover[];
  /** The nodes whose volumes hold nothing that others have not taken over. */
  takenOver: Set<number>;
  /** The names of the nodes whose take-overs are under way. */
  inTakeover: Set<string>;
  absences: Absence[];
  /** The names of the nodes to or from which a backlog is being copied. */
  copying: Set<string>;
  /** Whether some node refuses publishes for want of holders. */
  isRefusing: boolean;
}

export function coverageOf(
  { metadata, spec, status }: ClusterObject,
  { volumes }: Pick<Snapshot, 'volumes'>,
  survey: Survey,
): Coverage {
  const nameOf = (ordinal: number): string => nodeName(metadata, ordinal);
  const ordinals = [...new Set([...volumes.keys(), ...survey.keys()])].sort((a, b) => a - b);
  const takeovers = reviseTakeovers(status?.takeovers ?? [], ordinals, survey, nameOf);
  const takenOver = takenOverNodes(takeovers, survey, nameOf);
  const inTakeover = nodesInTakeover(survey);

  const shortfalls = ordinals.flatMap((ordinal) => {
    const [answer, claim] = [survey.get(ordinal), volumes.get(ordinal)];
    // A leaving node that says nothing is the scale-down's to report.
    if (ordinal >= spec.nsqd.replicas && !answer?.status) return [];
    if (takenOver.has(ordinal) || (!answer && claim && isBlank(claim))) return [];
    const name = nameOf(ordinal);
    const fate = inTakeover.has(name) ? 'is being taken over' : 'has not been taken over';
    const found: Finding[] = answer
      ? shortfallsOf(name, answer, copiesOf(spec.nsqd))
      : [['NodeDown', `${name} is down, and ${fate}`]];
    return found.map(([reason, text]) => ({ ordinal, reason, text }));
  });
  const rank = ({ reason }: Shortfall): number => SHORTFALL_REASONS.indexOf(reason);
  const copying = [...survey].flatMap(([ordinal, answer]) =>
    (answer.status?.holders ?? [])
      .filter(({ state }) => state === 'catching-up')
      .flatMap(({ address }) => [nameOf(ordinal), podNameIn(address)]),
  );
  return {
    shortfalls: shortfalls.sort((a, b) => rank(a) - rank(b)),
    takeovers,
    takenOver,
    inTakeover,
    absences: absencesIn(survey),
    copying: new Set(copying),
    isRefusing: [...survey.values()].some((answer) => answer.status?.refusal !== undefined),
  };
}

type Finding = [reason: Shortfall['reason'], text: string];

function shortfallsOf(name: string, { status, error }: Answer, wanted: number): Finding[] {
  if (error !== undefined) return [['NoAnswer', `${name} gives no account: ${quote(error)}`]];
  if (!status) return [['NotRolledOut', `${name} runs a release that has no copies`]];
  const orphans = status.mirrors.flatMap((mirror) => mirrorShortfall(name, mirror));
  return [...ownShortfall(name, status, wanted), ...orphans];
}

/** What a finished take-over still counts never reached that holder, so no wait would bring it. */
function mirrorShortfall(name: string, mirror: MirrorStatus): Finding[] {
  const { state, origin, messages, blocked, waiting } = mirror;
  if (messages === 0 || state === 'following' || state === 'taken-over') return [];
  const has = `${name} has ${messages} messages of ${podNameIn(origin)}`;
  // It may only be restarting.
  if (state === 'silent') return [['NodeDown', `${has}, and does not hear from it`]];
  return [['TakingOver', `${has} to take over, with a copy fewer${because(blocked ?? waiting)}`]];
}

/** A node that has yet to restart is held only to the lower of its own number and the spec's. */
function ownShortfall(name: string, status: CopiesStatus, wanted: number): Finding[] {
  const { copies, complete_copies: complete, holders, passed_over: passedOver } = status;
  const due = Math.min(copies, wanted);
  if (complete >= due) {
    return copies < wanted ? [['NotRolledOut', `${name} still runs with --copies=${copies}`]] : [];
  }
  const has = `${name} has ${complete} of ${due} copies`;
  const behind = holders.filter(({ state }) => state === 'catching-up');
  if (complete + behind.length >= due) {
    const lacks = behind.map(
      (each) =>
        `${podNameIn(each.address)} lacks ${each.missing_messages} messages${because(each.waiting)}`,
    );
    return [['Copying', `${has} (${lacks.join(', ')})`]];
  }
  const causes = [...holders.filter(({ state }) => state === 'away'), ...passedOver].map(
    ({ address, reason = 'away' }) => `${address}: ${reason}`,
  );
  return [['TooFewHolders', causes.length > 0 ? `${has} (${quote(causes.join(', '))})` : has]];
}

function because(reason: string | undefined): string {
  return reason === undefined ? '' : `: ${quote(reason)}`;
}
