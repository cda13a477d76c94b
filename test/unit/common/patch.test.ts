import { filesInPatch } from '../../../common/patch.ts';

test("a patch's files have their own names, however git writes them", () => {
  const patch = [
    'diff --git "a/\\303\\251 x" "b/\\303\\251 x"\nnew file mode 100644\n@@ -0,0 +1 @@\n+diff --git a/no b/no',
    'diff --git a/plan b/notes b/plan b/notes\nindex 1..2 100644',
    'diff --git a/old b/new name\nsimilarity index 100%\nrename from old\nrename to new name',
  ];
  expect(filesInPatch(Buffer.from(patch.join('\n')))).toEqual(['é x', 'plan b/notes', 'new name']);
});
