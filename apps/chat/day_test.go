package chat_test

import (
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/internal/test/netlab"
)

// Laptops 1 to 3 are in a row, and 4 comes late. Phones 5 and 6 are with the two at the ends.
func TestFieldDay(t *testing.T) {
	needsField(t)
	t.Parallel()
	lab, binary := netlab.Start(t, netlab.Config{Nodes: 6, Edges: [][2]int{{1, 2}, {2, 3}, {3, 4}, {1, 5}, {3, 6}}}), netlab.Binary(t)
	start := func(node int, args string) (*netlab.Process, *client) {
		p := netlab.Spawn(t, lab.UserCommand(node, append([]string{binary, "chat", "--no-browser"}, strings.Fields(args)...)...))
		return p, newClient(t, p.Stdout.WaitFor("http://127.0.0.1", testTimeout), dialFrom(lab, node))
	}
	invite := func(node int, host *netlab.Process, name string) *client {
		return newClient(t, host.Stdout.WaitFor("http://10.77.", testTimeout), dialFrom(lab, node)).as(name)
	}
	answers := map[string]string{}
	answer := func(c *client, question, text string) {
		answers[text] = question
		c.post("do/say", fmt.Sprintf(`{"conversation":"#mchannel","text":%q,"reply":%d}`, text, c.awaitText(question).ID))
	}
	awaitInReach := func(c *client, n int) {
		c.await("", fmt.Sprint(n, " in reach"), func(u news) bool {
			return len(u.Chat.Conversations) > 0 && len(slices.DeleteFunc(u.Chat.Conversations[0].Members, func(p session.Person) bool { return p.Away })) == n
		})
	}
	first, ana := start(1, "--guests")
	ana.as("ana")
	second, ben := start(2, "--name ben")
	third, cy := start(3, "--name cy --guests")
	mia, noor := invite(5, first, "mia"), invite(6, third, "noor")
	if conn, err := dialFrom(lab, 5)(t.Context(), "tcp", lab.Addr(1).String()+":"+must(url.Parse(ana.root)).Port()); err == nil {
		t.Errorf("the host's own page is served at %s", conn.RemoteAddr())
	}

	mia.say("#mchannel", "who has a rope?")
	answer(noor, "who has a rope?", "we have")
	answer(ana, "we have", "bring it")
	cy.awaitText("bring it")

	t.Log("apart, both sides talk")
	must(0, lab.Cut(2, 3))
	awaitInReach(cy, 0)
	ben.say("#mchannel", "is the bridge safe?")
	answer(mia, "is the bridge safe?", "on foot")
	cy.say("#mchannel", "which way?")
	answer(noor, "which way?", "north")
	ben.awaitText("on foot")

	t.Log("ana is killed with messages waiting")
	must(0, lab.Cut(1, 2))
	awaitInReach(ana, 0)
	answer(ana, "on foot", "then we walk")
	answer(mia, "then we walk", "coming")
	first.Signal(os.Kill)
	first.Wait(testTimeout)
	must(0, lab.Mend(2, 3))
	answer(cy, "on foot", "not with a stretcher")
	answer(ben, "north", "south is shorter")
	cy.awaitText("south is shorter")

	t.Log("ana returns, and dee comes when ben has gone")
	_, ana = start(1, "--guests")
	must(0, lab.Mend(1, 2))
	answer(noor, "coming", "see you")
	mia.awaitText("see you")
	second.Signal(os.Interrupt)
	second.Wait(testTimeout)
	_, dee := start(4, "--name dee")
	answer(dee, "see you", "wait for me")
	_, ben = start(2, "--name ben")

	var want []string
	for name, c := range map[string]*client{"ana": ana, "ben": ben, "cy": cy, "dee": dee, "mia": mia, "noor": noor} {
		c.awaitText("wait for me")
		var texts, said []string
		for _, e := range c.look().Entries {
			if e.Kind != "text" {
				continue
			}
			if question := answers[e.Text]; e.Quote.Text != question || question != "" && !slices.Contains(texts, question) {
				t.Errorf("%s has %q, quoting %q, after %q", name, e.Text, e.Quote.Text, texts)
			}
			texts, said = append(texts, e.Text), append(said, fmt.Sprint(e.From.Name, "/", e.From.Host, ": ", e.Text))
		}
		slices.Sort(said)
		if want == nil {
			want = said
		}
		if len(said) != len(answers)+3 || !slices.Equal(said, want) {
			t.Errorf("%s has %q, and another %q", name, said, want)
		}
	}
}
