import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';

export type Tone = 'good' | 'info' | 'warn' | 'bad' | 'plain';

interface Parent {
  children?: ComponentChildren;
}

interface HeadingProps extends Parent {
  title: string;
  above?: ComponentChildren;
  badge?: ComponentChildren;
  note?: ComponentChildren;
}

/** A page's title, which also names the tab. The children are its actions. */
export function Heading({ title, above, badge, note, children }: HeadingProps): VNode {
  useEffect(() => {
    document.title = `${title} · nsqadmin`;
  }, [title]);
  return (
    <div class="heading">
      <div>
        {above && <p class="above">{above}</p>}
        <div class="title">
          <h1>{title}</h1>
          {badge}
        </div>
        {note && <p class="muted">{note}</p>}
      </div>
      <div class="actions">{children}</div>
    </div>
  );
}

export function Card({
  title,
  aside,
  children,
}: Parent & { title: string; aside?: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {aside && <div class="actions">{aside}</div>}
      </header>
      {children}
    </section>
  );
}

export function Empty({ title, children }: Parent & { title: string }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Banner({ tone, children }: Parent & { tone: Tone }): VNode {
  return (
    <div class={`banner ${tone}`} role="alert">
      {children}
    </div>
  );
}

export function Badge({ tone, children }: Parent & { tone: Tone }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Figures({ figures }: { figures: Record<string, string> }): VNode {
  return (
    <dl class="figures">
      {Object.entries(figures).map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
