name: Replace var
steps:
  - id: convert
    continue_on_error: true
    for_each:
      files: src/*.js
      commit: Replace var in {{ for_each.value }}
      run: |
        perl -pi -e 's/^var /const /' {{ for_each.value }}
        node -e 'try { require(process.argv[1]) } catch (error) { console.error(error.message); process.exit(1) }' ./{{ for_each.value }}
  - id: review
    feedback: { message: 'Keep these changes?', value: true }
