\name{evaluate}
\alias{evaluate}
\title{Ask what some points would give}
\description{
Returns at once. The study's workers run the points, even after it has finished. They are not charged
to the budget, and never change the answer.
}
\usage{
evaluate(study, points, replications)
}
\arguments{
\item{study}{From \code{\link{create_study}} or \code{open_study}.}
\item{points}{A named list, a list of them, or a data frame with a row for each. A variable that a
  point leaves out has the answer's value.}
\item{replications}{How many for each point.}
}
\value{
\code{NULL}. The \code{evaluations} of \code{\link{result}} show the points, each with its
\code{difference} from the answer once it is complete.
}
