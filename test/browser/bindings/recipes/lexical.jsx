import { LexicalCollaboration } from '@lexical/react/LexicalCollaborationContext'
import { CollaborationPlugin } from '@lexical/react/LexicalCollaborationPlugin'
import { LexicalComposer } from '@lexical/react/LexicalComposer'
import { ContentEditable } from '@lexical/react/LexicalContentEditable'
import { LexicalErrorBoundary } from '@lexical/react/LexicalErrorBoundary'
import { RichTextPlugin } from '@lexical/react/LexicalRichTextPlugin'
import { useCallback } from 'react'
import { createProvider } from 'reconverge/provider'

export function LexicalEditor({ session, id }) {
  const providerFactory = useCallback(
    (id, docs) => {
      const provider = createProvider(session, session.openYDoc(id), { connect: false })
      docs.set(id, provider.doc)
      return provider
    },
    [session],
  )
  const editable = !session.readOnly
  return (
    <LexicalCollaboration key={id}>
      <LexicalComposer initialConfig={{ namespace: id, editorState: null, editable, onError: reportError }}>
        <RichTextPlugin contentEditable={<ContentEditable />} ErrorBoundary={LexicalErrorBoundary} />
        <CollaborationPlugin
          id={id}
          providerFactory={providerFactory}
          shouldBootstrap={editable}
          username={session.userName}
          cursorColor={session.awareness.getLocalColor()}
        />
      </LexicalComposer>
    </LexicalCollaboration>
  )
}
