import type { ReactNode } from 'react';
import ReactMarkdown, { type Components } from 'react-markdown';
import remarkGfm from 'remark-gfm';

function outward(href: string | undefined, children: ReactNode): ReactNode {
  if (!href || !/^(https?|mailto):/i.test(href)) return children;
  return (
    <a href={href} target="_blank" rel="noreferrer">
      {children}
    </a>
  );
}

/** An image becomes a link, as loading it would tell its host who reads this. */
const COMPONENTS: Components = {
  a: ({ href, children }) => outward(href, children),
  img: ({ src, alt }) => outward(src, `[image: ${alt || src}]`),
};

/** HTML in the text is shown as text. */
export default function Markdown({ text }: { text: string }): ReactNode {
  return (
    <div className="markdown">
      <ReactMarkdown remarkPlugins={[remarkGfm]} components={COMPONENTS}>
        {text}
      </ReactMarkdown>
    </div>
  );
}
