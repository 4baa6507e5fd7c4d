import { isInbox } from '../../../protocol/envelope.js';
import { HttpError, type ApiRequest } from '../../../runtime/http/request.js';
import type { Routes } from '../../../runtime/http/server.js';
import { FanOut } from '../cluster/fan-out.js';
import { clientsOf, matches } from '../live/clients.js';
import { clusterView } from '../live/cluster-view.js';
import { CLUSTER_KEY, nodeKey, queueKey } from '../live/flows.js';
import type { Sampler } from '../live/sampler.js';
import { channelShares, topicShares } from '../live/shares.js';
import type { ClientList, ClusterView, Rights, TopicDetail } from '../views.js';
import type { Access } from './access.js';
import { messageRoutes } from './message-routes.js';

const MAX_CLIENTS = 1000;

/** What the UI reads. All but messages come from the last sample. */
export function viewRoutes(sampler: Sampler, access: Access): Routes {
  let cached: { version: number; view: ClusterView } | undefined;

  return {
    '/api/view/cluster': {
      async GET(_request, { request }): Promise<ClusterView & Rights> {
        if (sampler.version === 0) await sampler.refresh();
        const { version } = sampler;
        if (cached?.version !== version) cached = { version, view: clusterView(sampler) };
        return { ...cached.view, ...access.rightsOf(request) };
      },
    },
    '/api/view/series': { GET: (request) => sampler.history.series(seriesKey(request)) },
    '/api/view/topic': {
      async GET(request): Promise<TopicDetail> {
        const topic = request.validName('topic');
        const declared = await sampler.directory.declaredChannels(topic, new FanOut());
        return {
          shares: sampler.nodes.flatMap((watched) => topicShares(watched, topic)),
          declared,
        };
      },
    },
    '/api/view/channel': {
      GET(request) {
        const [topic, channel] = [request.validName('topic'), request.validName('channel')];
        return sampler.nodes.flatMap((watched) => channelShares(watched, topic, channel));
      },
    },
    '/api/view/node': {
      GET(request) {
        const watched = sampler.nodes.find(({ node }) => node.name === request.required('node'));
        if (!watched) throw new HttpError(404, 'NODE_NOT_FOUND');
        return topicShares(watched).filter(({ topic }) => !isInbox(topic));
      },
    },
    '/api/view/clients': {
      GET(request): ClientList {
        const [topic, channel] = [request.param('topic'), request.param('channel')];
        const nodes = sampler.nodes.filter(
          ({ node }) => (request.param('node') ?? node.name) === node.name,
        );
        const all = clientsOf(nodes, { topic, channel });
        // The page filters by all that it shows. A list that must be cut is first filtered by name.
        const search = all.length > MAX_CLIENTS ? (request.param('search') ?? '') : '';
        const clients = all.filter((client) => matches(client, search));
        return { clients: clients.slice(0, MAX_CLIENTS), total: clients.length };
      },
    },
    ...messageRoutes(sampler, access),
  };
}

function seriesKey(request: ApiRequest): string {
  const [node, topic] = [request.param('node'), request.param('topic')];
  if (node !== undefined) return nodeKey(node);
  return topic === undefined ? CLUSTER_KEY : queueKey(topic, request.param('channel'));
}
