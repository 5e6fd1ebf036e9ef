<script>
import Room from './Room.svelte'

let room = $state()
export const setRoom = (next) => (room = next)
</script>

{#if room}
  <svelte:boundary>
    <Room {...room} />
    {#snippet failed(error)}<p role="alert">{error.code}</p>{/snippet}
  </svelte:boundary>
{/if}
