// Liquid's own tags, where Shopify's differ from LiquidJS's.
import { AssignTag, IncludeTag, RenderTag, type Context, type Emitter } from 'liquidjs';
import type { Theme } from './theme.ts';
import { Float, numberOf, textOf, type Fields, type TagClass } from './values.ts';

type Rendering = Generator<unknown, void, unknown>;

export function standardTags(theme: Theme): Record<string, TagClass> {
  function* nested(rendering: Rendering): Rendering {
    theme.enter();
    yield* rendering;
    theme.leave();
  }

  return {
    assign: class extends AssignTag {
      override *render(context: Context): Rendering {
        yield super.render(context);
        const [, name, literal] = /^([\w-]+)\s*=\s*(-?\d+\.\d+)$/.exec(this.token.args.trim()) ?? [];
        if (name) (context.bottom() as Fields)[name] = new Float(numberOf(literal));
      }
    },
    include: class extends IncludeTag {
      override render(context: Context, emitter: Emitter): Rendering {
        return nested(super.render(context, emitter));
      }
    },
    render: class extends RenderTag {
      override render(context: Context, emitter: Emitter): Rendering {
        // In `render 'card' for products`, each product is named after the snippet.
        const { forBinding, file } = this as unknown as { forBinding?: { alias?: string }; file: unknown };
        if (forBinding) forBinding.alias ??= textOf(file);
        return nested(super.render(context, emitter));
      }
    },
  };
}
