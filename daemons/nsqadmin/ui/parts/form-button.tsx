import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { explain, type ChangeResult } from '../api.js';
import { useSession, type Notice } from '../live.js';
import { navigate } from '../router.js';
import { Dialog } from './dialog.js';
import { Banner } from './layout.js';

export interface Field {
  label: string;
  isValid: (text: string) => boolean;
  /** Shown while what was typed is not valid. */
  hint?: string;
  choices?: string[];
}

export interface Outcome extends ChangeResult {
  done: string;
  goTo?: string;
}

interface FormProps {
  label: string;
  title: string;
  kind?: 'primary' | 'danger';
  fields: Field[];
  /** Gets the fields' values, in their order. */
  submit: (values: string[]) => Promise<Outcome>;
  children: ComponentChildren;
}

export function noticeOf({ done, message }: Outcome): Notice {
  if (message === '') return { tone: 'good', text: `${done}.` };
  return { tone: 'warn', text: `${done}, but not everywhere. ${explain(message)}` };
}

/** The field that guards what cannot be undone. */
export function confirmation(name: string): Field {
  return { label: `Type ${name} to confirm`, isValid: (text) => text === name };
}

/** A button that opens a form for a change. Absent for those who may change nothing. */
export function FormButton(props: FormProps): VNode | null {
  const [isOpen, setOpen] = useState(false);
  if (!useSession().cluster.mayChange) return null;
  const close = (): void => {
    setOpen(false);
  };
  return (
    <>
      <button
        class={props.kind}
        aria-haspopup="dialog"
        onClick={() => {
          setOpen(true);
        }}
      >
        {props.label}
      </button>
      {isOpen && (
        <Dialog label={props.title} onClose={close}>
          <Form {...props} close={close} />
        </Dialog>
      )}
    </>
  );
}

function Form({
  title,
  kind,
  fields,
  submit,
  close,
  children,
}: FormProps & { close: () => void }): VNode {
  const { announce } = useSession();
  const [values, setValues] = useState<Record<string, string>>({});
  const [state, setState] = useState<{ isBusy?: boolean; error?: string }>({});
  const valueOf = ({ label, choices }: Field): string => values[label] ?? choices?.[0] ?? '';
  const canSubmit = !state.isBusy && fields.every((field) => field.isValid(valueOf(field)));

  const onSubmit = (event: Event): void => {
    event.preventDefault();
    if (!canSubmit) return;
    setState({ isBusy: true });
    submit(fields.map(valueOf)).then(
      (outcome) => {
        close();
        announce(noticeOf(outcome));
        if (outcome.goTo !== undefined) navigate(outcome.goTo);
      },
      (error: unknown) => {
        setState({ error: (error as Error).message });
      },
    );
  };
  return (
    <form onSubmit={onSubmit}>
      <h2>{title}</h2>
      <p class="muted">{children}</p>
      {fields.map((field) => {
        const value = valueOf(field);
        const isWrong = field.hint !== undefined && value !== '' && !field.isValid(value);
        const onInput = ({ currentTarget }: Event): void => {
          const typed = (currentTarget as HTMLInputElement).value.trim();
          setValues((others) => ({ ...others, [field.label]: typed }));
        };
        return (
          <label key={field.label}>
            {field.label}
            {field.choices ? (
              <select value={value} onInput={onInput}>
                {field.choices.map((choice) => (
                  <option key={choice}>{choice}</option>
                ))}
              </select>
            ) : (
              <input
                autocomplete="off"
                autocapitalize="off"
                spellcheck={false}
                aria-invalid={isWrong}
                onInput={onInput}
              />
            )}
            {isWrong && <small class="wrong">{field.hint}</small>}
          </label>
        );
      })}
      {state.error !== undefined && <Banner tone="bad">{state.error}</Banner>}
      <div class="actions">
        <button type="button" onClick={close}>
          Cancel
        </button>
        <button class={kind === 'danger' ? 'primary danger' : 'primary'} disabled={!canSubmit}>
          {state.isBusy ? 'Working…' : title}
        </button>
      </div>
    </form>
  );
}
