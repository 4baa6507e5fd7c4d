import type { ComponentChildren, VNode } from 'preact';
import type { QueueName } from '../../views.js';
import { nodeLabel } from '../format.js';
import { BASE_PATH, navigate, nodePath, queuePath } from '../router.js';

interface LinkProps {
  to: string;
  class?: string;
  title?: string;
  isCurrent?: boolean;
  children: ComponentChildren;
}

export function Link({ to, isCurrent, ...rest }: LinkProps): VNode {
  const follow = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
  };
  return <a href={BASE_PATH + to} aria-current={isCurrent && 'page'} onClick={follow} {...rest} />;
}

export function QueueLink({ topic, channel }: QueueName): VNode {
  return (
    <Link class="name" to={queuePath({ topic, channel })}>
      {channel !== undefined && <span class="parent">{topic} / </span>}
      {channel ?? topic}
    </Link>
  );
}

export function NodeLink({ node }: { node: string }): VNode {
  return (
    <Link class="name" to={nodePath(node)} title={node}>
      {nodeLabel(node)}
    </Link>
  );
}
