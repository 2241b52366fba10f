package meshpoll

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"

	pb "meshpoll/meshpollv1"
)

var beforeList = regexp.MustCompile(`^\s*:\s*\[`)

func readSpec(text string) (*pb.StudySpec, error) {
	var spec pb.StudySpec
	if err := protojson.Unmarshal([]byte(withPluralBounds(text)), &spec); err != nil {
		return nil, fmt.Errorf("the spec cannot be read: %w", err)
	}
	return &spec, nil
}

// withPluralBounds renames a variable's low or high to lows or highs where it is a list. It edits
// the text, so that protojson still sees repeated keys and bad syntax, on their own lines.
func withPluralBounds(text string) string {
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
		isBound := depth == 3 && section == "variables" && (word == "low" || word == "high")
		if isBound && beforeList.MatchString(text[end:]) {
			edited.WriteString(text[copied:end-1] + "s")
			copied = end - 1
		}
	}
	return edited.String() + text[copied:]
}
