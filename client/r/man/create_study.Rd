\name{create_study}
\alias{create_study}
\alias{open_study}
\alias{result}
\title{Create or open a study, and read its result}
\description{
The same spec again gives the existing study. An unknown key is an error that names it.
}
\usage{
create_study(client, spec)
open_study(client, name)
result(study)
}
\arguments{
\item{client}{From \code{\link{connect}}.}
\item{spec}{A named list with the fields of \file{spec.proto}, or JSON text as one string or as
  lines. In a list, \code{candidates} may be a data frame, with a list or a matrix as the column of
  a list variable. \code{low} and \code{high} may be vectors. Among \code{targets}, write
  \code{I(410)} for a list of one.}
\item{name}{The study's name.}
\item{study}{From \code{create_study} or \code{open_study}.}
}
\value{
\code{create_study} and \code{open_study} return a study, with its \code{name} and \code{spec}.

\code{result} returns the answer so far, as a list with the fields of \code{Result} in
\file{study.proto}. Among them are \code{state}, \code{best$point}, and \code{best$estimates}, each
with a \code{value} and, once confirmed, \code{low} and \code{high}.
}
