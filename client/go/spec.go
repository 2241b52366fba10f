package meshpoll

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"

	pb "meshpoll/meshpollv1"
)

var beforeList = regexp.MustCompile(`^\s*:\s*\[\s*(\])?`)

func readSpec(text string) (*pb.StudySpec, error) {
	var spec pb.StudySpec
	text, err := withPluralBounds(text)
	if err == nil {
		err = protojson.Unmarshal([]byte(text), &spec)
	}
	if err != nil {
		return nil, fmt.Errorf("the spec cannot be read: %w", err)
	}
	return &spec, nil
}

// withPluralBounds renames a variable's low or high to lows or highs where it is a list. It edits
// the text, so that protojson still sees repeated keys and bad syntax, on their own lines.
func withPluralBounds(text string) (string, error) {
	var edited strings.Builder
	decoder := json.NewDecoder(strings.NewReader(text))
	depth, section, copied := 0, "", 0
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		switch token {
		case json.Delim('{'), json.Delim('['):
			depth++
		case json.Delim('}'), json.Delim(']'):
			depth--
		}
		word, isString := token.(string)
		if isString && depth == 1 {
			section = word
		}
		end := int(decoder.InputOffset())
		if depth != 3 || section != "variables" || word != "low" && word != "high" {
			continue
		}
		if list := beforeList.FindStringSubmatch(text[end:]); list != nil {
			if list[1] != "" { // the message could not tell it from no bound
				return "", fmt.Errorf("a variable's %s is empty. Give it values, or remove it", word)
			}
			edited.WriteString(text[copied:end-1] + "s")
			copied = end - 1
		}
	}
	return edited.String() + text[copied:], nil
}
