export default {
  resolve: { alias: { 'monaco-editor/esm/vs': 'monaco-editor' } },
}
